import { about } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { makeDirectories } from "../../fs/io/files.ts";
import { PRIVATE_DIRECTORY } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Handle } from "../../fs/tree.ts";
import { makePrivate, removeDirectory } from "./directories.ts";
import { lock } from "./lock.ts";

/** A session's own directory, locked while the session lives. */
export class SessionDirectory {
  readonly path: string;
  readonly #lock: Handle;

  private constructor(path: string, held: Handle) {
    this.path = path;
    this.#lock = held;
  }

  /** Makes the directory of session `id` in `parent`, or takes over a dead session's. */
  static async claim(parent: string, id: string): Promise<SessionDirectory> {
    const path = child(await makePrivate(parent), id);
    await about(path, makeDirectories(host, path, PRIVATE_DIRECTORY));
    return new SessionDirectory(path, await about(path, lock(path)));
  }

  /** With `keep`, what is there stays for a recovery. */
  async release(keep: boolean): Promise<void> {
    if (!keep) await removeDirectory(this.path);
    await this.#lock.close();
  }
}
