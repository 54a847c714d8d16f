/** Which paths the user has chosen. Choosing a directory chooses all in it, until something in it is unchosen. */
import { isWithin, parentOf } from "../../fs/path.ts";
import type { Choice } from "../../shell/review/screen.ts";

export class Marks {
  /** A path is as its nearest mark says. Each mark differs from the one above it. */
  readonly #marks = new Map<string, boolean>();

  get isEmpty(): boolean {
    return this.#marks.size === 0;
  }

  isChosen(path: string): boolean {
    return this.#marks.get(path) ?? (path !== "/" && this.isChosen(parentOf(path)));
  }

  stateOf(path: string): "all" | "some" | "none" {
    if (this.#marks.keys().some((marked) => marked !== path && isWithin(path, marked))) return "some";
    return this.isChosen(path) ? "all" : "none";
  }

  toggle(path: string): void {
    const isWanted = this.stateOf(path) !== "all";
    for (const marked of this.#marks.keys()) if (isWithin(path, marked)) this.#marks.delete(marked);
    if (this.isChosen(path) !== isWanted) this.#marks.set(path, isWanted);
  }

  clear(): void {
    this.#marks.clear();
  }

  /** The choice among these changed paths, in which each directory comes before its entries. */
  choiceAmong(changed: readonly string[]): Choice {
    const paths = [...this.#marks].flatMap(([path, isChosen]) => (isChosen ? [path] : []));
    const except: string[] = [];
    for (const path of changed) {
      if (this.isChosen(path) || isWithin(except.at(-1) ?? "\0", path)) continue;
      const isInsideChosen = paths.some((chosen) => isWithin(chosen, path));
      if (isInsideChosen && !paths.some((chosen) => isWithin(path, chosen))) except.push(path);
    }
    return { paths, except };
  }
}
