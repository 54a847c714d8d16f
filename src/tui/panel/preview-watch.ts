import type { Notice, Tree, Watcher } from "../../fs/tree.ts";
import { watchTree } from "../../fs/watch.ts";

/** A busy directory has its preview made again no more often than this. */
const DELAY_MS = 80;

/** Says, once, that the names have changed in a directory that a preview has read. */
export class PreviewWatch {
  readonly #watchers = new Map<Tree, Watcher>();
  readonly #changed: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Where a tree cannot announce, the preview stays as it is until the next key. */
  async add(tree: Tree, directory: string): Promise<void> {
    if (this.#isClosed) return;
    const watcher = this.#watchers.get(tree) ?? watchTree(tree, (notice) => this.#hear(notice));
    this.#watchers.set(tree, watcher);
    await watcher.add(directory);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    for (const watcher of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
  }

  #hear({ kind }: Notice): void {
    if (kind === "created" || kind === "removed" || kind === "replaced" || kind === "lost")
      this.#timer ??= setTimeout(this.#changed, DELAY_MS);
  }
}
