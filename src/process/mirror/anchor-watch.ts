/**
 * Hears when the host removes, replaces or moves a file on the way to one of a mirror's mounts. The
 * kernel then drops that mount or takes it along, and what it covered shows at the old path.
 */
import { host } from "../../fs/host/index.ts";
import { nameOf, parentOf } from "../../fs/path.ts";
import type { Notice, Watcher } from "../../fs/tree.ts";
import { watchTree } from "../../fs/watch.ts";
import { type MountPlan, partsOf } from "./plan.ts";

export class AnchorWatch {
  readonly #watcher: Watcher;
  /** By the host's directory, the parts of the plan that show it and have entries. */
  #holders = new Map<string, MountPlan[]>();
  readonly #heard: Notice[] = [];

  /** After `onChange`, call `forgetReplaced` and plan again. */
  constructor(onChange: () => void) {
    this.#watcher = watchTree(host, (notice) => {
      if (this.#concerns(notice) && this.#heard.push(notice) === 1) onChange();
    });
  }

  /** Call with each new plan. */
  async follow(plan: MountPlan): Promise<void> {
    const before = this.#holders;
    this.#holders = new Map();
    for (const [, part] of partsOf(plan, "/")) {
      if (part.shows.kind === "host" && part.children.size > 0)
        this.#holders.getOrInsert(part.shows.path, []).push(part);
    }
    for (const directory of before.keys()) if (!this.#holders.has(directory)) this.#watcher.remove(directory);
    for (const directory of this.#holders.keys()) await this.#watcher.add(directory).catch(() => {});
  }

  /**
   * Takes out of the plan each name that has another file now. False if there is none. A directory that
   * is gone is left until it returns: a stand-in for its parent would not reach a program that is in there.
   * Once the kernel has dropped a mount an id proves nothing, since a new file can have an old one's.
   */
  async forgetReplaced(hasDroppedMounts: boolean): Promise<boolean> {
    let isAny = false;
    for (const { kind, path } of this.#heard.splice(0)) {
      const now = await host.stat(path).catch(() => undefined);
      if (!now) continue;
      if (kind === "lost") {
        isAny = true;
        continue;
      }
      for (const { children } of this.#holders.get(parentOf(path)) ?? []) {
        const planned = children.get(nameOf(path));
        const isAway = now.kind === "file" && planned?.shows.isDirectory;
        const hasMovedBack = now.id === planned?.anchor && !hasDroppedMounts;
        if (!isAway && !hasMovedBack && children.delete(nameOf(path))) isAny = true;
      }
    }
    return isAny;
  }

  close(): void {
    this.#watcher.close();
  }

  #concerns({ kind, path }: Notice): boolean {
    if (kind !== "created" && kind !== "replaced") return kind === "lost";
    return this.#holders.get(parentOf(path))?.some(({ children }) => children.has(nameOf(path))) ?? false;
  }
}
