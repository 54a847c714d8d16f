/** Which of a layer's changes a commit, a discard or a listing means. */
import { parentOf } from "../path.ts";
import type { Slot } from "./inode.ts";
import type { Overlay } from "./overlay.ts";

export interface Exceptions {
  /** These paths, and all beneath them, are left as they are. */
  readonly except?: readonly string[] | undefined;
  /** So is any path for which this is true, even one that only the source has. */
  readonly isHidden?: ((path: string) => boolean) | undefined;
}

export class Selection {
  /** By name, with a directory before its entries. */
  readonly slots: ReadonlySet<Slot>;
  /** Those of them that have a change beneath them which is left out. */
  readonly partial = new Set<Slot>();
  readonly #paths: ReadonlySet<string>;
  readonly #except: ReadonlySet<string>;
  readonly #isHidden: Exceptions["isHidden"];

  constructor(overlay: Overlay, paths: readonly string[], { except, isHidden }: Exceptions) {
    this.#paths = new Set(paths);
    this.#except = new Set(except);
    this.#isHidden = isHidden;
    const slots = new Set<Slot>();
    for (const slot of overlay.within(paths)) {
      const { path, parent } = slot;
      const isInChosen = parent !== undefined && slots.has(parent);
      if (!(isInChosen ? this.#isNamedException(path) : this.isException(path))) slots.add(slot);
      else if (slot.status) {
        for (let above = parent; above && !this.partial.has(above); above = above.parent)
          this.partial.add(above);
      }
    }
    this.slots = slots;
  }

  includes(path: string): boolean {
    return hasAncestor(path, (at) => this.#paths.has(at)) && !this.isException(path);
  }

  isException(path: string): boolean {
    return (
      (this.#except.size > 0 || this.#isHidden !== undefined) &&
      hasAncestor(path, (at) => this.#isNamedException(at))
    );
  }

  #isNamedException(path: string): boolean {
    return this.#except.has(path) || (this.#isHidden?.(path) ?? false);
  }
}

/** Whether `test` holds of `path`, or of a directory above it. */
export function hasAncestor(path: string, test: (path: string) => boolean): boolean {
  for (let at = path; !test(at); at = parentOf(at)) if (at === "/") return false;
  return true;
}
