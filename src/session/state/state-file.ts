/** Keeps one state file up to date, at a cost for each record that does not depend on their number. */

import { renameDurably, syncFiles } from "../../fs/durability.ts";
import { about, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { openOrCreate, writeAll } from "../../fs/io/files.ts";
import { PRIVATE_FILE } from "../../fs/mode.ts";
import { child, parentOf } from "../../fs/path.ts";
import type { Handle } from "../../fs/tree.ts";
import { STATE_FILE } from "./format.ts";

/** Records such as `cd` and `undo` outdate others, so a file is written afresh once it has doubled. */
const SLACK = 64 * 1024;

export class StateFile {
  readonly #path: string;
  readonly #isDurable: boolean;
  #file: Handle | undefined;
  /** Those that hold the names of the file and its directory. The first record syncs them, in one wait. */
  #unsyncedDirectories: readonly string[];
  #size = 0;
  #sizeBeforeAppend = 0;
  #rewriteAt = 0;

  /** A durable state file must also survive a power cut. */
  constructor(directory: string, isDurable: boolean) {
    this.#path = child(directory, STATE_FILE);
    this.#isDurable = isDurable;
    this.#unsyncedDirectories = [directory, parentOf(directory)];
  }

  /** Replaces the whole file atomically. */
  async rewrite(text: string): Promise<void> {
    const temporary = `${this.#path}.new`;
    const file = await about(
      temporary,
      openOrCreate(host, temporary, PRIVATE_FILE, { write: true, truncate: true }),
    );
    try {
      await about(temporary, writeAll(file, Buffer.from(text), 0));
      const replaces = this.#isDurable && (await host.stat(this.#path).catch(ignoreMissing));
      await about(
        this.#path,
        replaces ? renameDurably(host, temporary, this.#path) : host.rename(temporary, this.#path),
      );
    } catch (error) {
      await file.close();
      throw error;
    }
    await this.close();
    this.#file = file;
    this.#size = Buffer.byteLength(text);
    this.#sizeBeforeAppend = this.#size;
    this.#rewriteAt = 2 * this.#size + SLACK;
  }

  /** `whole` gives the state before this record, for when it is time to start afresh. */
  async append(record: string, whole: () => string): Promise<void> {
    this.#sizeBeforeAppend = this.#size;
    if (this.#size >= this.#rewriteAt) await this.rewrite(whole());
    if (this.#file) await about(this.#path, writeAll(this.#file, Buffer.from(record), this.#size));
    await this.#sync();
    this.#size += Buffer.byteLength(record);
  }

  /** Takes back the last `append`, whether it succeeded or stopped halfway. */
  async retract(): Promise<void> {
    this.#size = this.#sizeBeforeAppend;
    await this.#file?.setattr({ size: this.#size });
    await this.#sync();
  }

  async close(): Promise<void> {
    await this.#file?.close();
    this.#file = undefined;
  }

  async #sync(): Promise<void> {
    if (!this.#file || !this.#isDurable) return;
    await about(this.#path, syncFiles(host, [this.#path, ...this.#unsyncedDirectories]));
    this.#unsyncedDirectories = [];
  }
}
