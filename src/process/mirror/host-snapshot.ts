import { host } from "../../fs/host/index.ts";
import type { Stat } from "../../fs/tree.ts";
import { leavesOf, type Place } from "../../namespace/place.ts";
import { liveSocketPaths } from "./host-sockets.ts";

const statIfThere = (path: string): Promise<Stat | undefined> => host.stat(path).catch(() => undefined);

/** What a planner saw of the host. While all of it still holds, another would make the same plan. */
export class HostSnapshot {
  readonly #stats = new Map<string, Stat | undefined>();
  /** The directories whose names mattered too. */
  readonly #listed = new Set<string>();
  #sockets: readonly string[] | undefined;
  #isComplete = true;

  /** Each file is looked at only once. Undefined if it is gone or out of reach. */
  async stat(path: string): Promise<Stat | undefined> {
    if (!this.#stats.has(path)) this.#stats.set(path, await statIfThere(path));
    return this.#stats.get(path);
  }

  /** Call before relying on which names a directory has. */
  async noteNames(directory: Place): Promise<void> {
    for (const { branch, path } of leavesOf(directory)) {
      this.#isComplete &&= branch.store.kind === "host";
      if (!this.#isComplete) return;
      this.#listed.add(path);
      await this.stat(path);
    }
  }

  async sockets(): Promise<readonly string[]> {
    this.#sockets ??= await liveSocketPaths();
    return this.#sockets;
  }

  async isCurrent(): Promise<boolean> {
    if (!this.#isComplete) return false;
    if (this.#sockets && !Bun.deepEquals(this.#sockets, await liveSocketPaths())) return false;
    for (const [path, then] of this.#stats) {
      const now = await statIfThere(path);
      if (now?.id !== then?.id || now?.kind !== then?.kind) return false;
      if (this.#listed.has(path) && now?.ctime !== then?.ctime) return false;
    }
    return true;
  }
}
