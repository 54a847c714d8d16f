/**
 * The file that makes the overlay last. Its first line names the format, and each further line is
 * one edit in JSON. A line counts once its newline is written, so an edit that a crash or a full
 * disk cut short never happened, and the next one is written over it.
 */

import { FsError, ignoreMissing } from "../error.ts";
import { closing, openOrCreate, readFile, writeAll } from "../io/files.ts";
import { PRIVATE_FILE } from "../mode.ts";
import type { Handle, Tree } from "../tree.ts";
import type { Baseline } from "./baseline.ts";
import type { Attributes } from "./inode.ts";

/** What a commit is doing to the source, so that it can be tidied up if it stops half way. */
export interface Intent {
  readonly path: string;
  /** The name beside `path` under which its new version is being written. */
  readonly temporary?: string;
  /** The path that is being renamed to `path`. */
  readonly from?: string;
  /** The mode to give back to the directory that holds `path`. */
  readonly parentMode?: number | undefined;
}

export interface Line {
  readonly inodes?: readonly (readonly [number: number, attributes: Attributes])[];
  /** A path alone is forgotten, with all beneath it. */
  readonly slots?: readonly (readonly [path: string, pair?: { base?: Baseline; inode?: number }])[];
  /** Holds until a later line gives another, or null. */
  readonly intent?: Intent | null | undefined;
}

const FILE = "/journal";
const NEXT_FILE = "/journal.new";
const HEADER = Buffer.from("frg copy-on-write layer, format 1\n");
const NEWLINE = 0x0a;
const TIMES = new Set(["atime", "mtime", "ctime"]);

const encode = (line: Line): Buffer =>
  Buffer.from(
    `${JSON.stringify(line, (key, value) => (key === "id" ? undefined : TIMES.has(key) ? value?.toString() : value))}\n`,
  );

const decode = (text: string): Line =>
  JSON.parse(text, (key, value) => (TIMES.has(key) ? BigInt(value) : value));

/** Passes each line of the journal in `directory` to `take`, and returns the offset after the last. */
export async function replay(directory: Tree, take: (line: Line) => void): Promise<number> {
  const data = (await readFile(directory, FILE).catch(ignoreMissing)) ?? Buffer.alloc(0);
  if (!HEADER.subarray(0, data.length).equals(data.subarray(0, HEADER.length))) {
    throw new FsError("EINVAL", "not a copy-on-write layer that this version of frg can read");
  }
  if (data.length < HEADER.length) return 0;
  let start = HEADER.length;
  for (let end = data.indexOf(NEWLINE, start); end >= 0; end = data.indexOf(NEWLINE, start)) {
    try {
      take(decode(data.toString("utf8", start, end)));
    } catch {
      throw new FsError("EIO", `the journal is damaged at byte ${start}`);
    }
    start = end + 1;
  }
  return start;
}

export class Journal {
  readonly #directory: Tree;
  #file: Handle;
  #end: number;

  private constructor(directory: Tree, file: Handle, end: number) {
    this.#directory = directory;
    this.#file = file;
    this.#end = end;
  }

  /** `end` is what `replay` returned. */
  static async open(directory: Tree, end: number): Promise<Journal> {
    const file = await openOrCreate(directory, FILE, PRIVATE_FILE, { write: true });
    const journal = new Journal(directory, file, end);
    if (end > 0) return journal;
    await journal.#write(HEADER).catch((error: unknown) => closing(file, () => Promise.reject(error)));
    return journal;
  }

  get size(): number {
    return this.#end;
  }

  append(line: Line): Promise<void> {
    return this.#write(encode(line));
  }

  /** Forgets every edit. It needs no free space. */
  async clear(): Promise<void> {
    await this.#file.setattr({ size: HEADER.length });
    this.#end = HEADER.length;
  }

  /** Replaces every edit with `lines`, or fails and leaves the journal as it was. */
  async rewrite(lines: Iterable<Line>): Promise<void> {
    const access = { write: true, truncate: true };
    const file = await openOrCreate(this.#directory, NEXT_FILE, PRIVATE_FILE, access);
    const next = new Journal(this.#directory, file, 0);
    try {
      await next.#write(HEADER);
      for (const line of lines) await next.append(line);
      await file.sync();
      await this.#directory.rename(NEXT_FILE, FILE);
    } catch (error) {
      await file.close();
      await this.#directory.remove(NEXT_FILE);
      throw error;
    }
    const previous = this.#file;
    this.#file = file;
    this.#end = next.#end;
    await previous.close();
  }

  sync(): Promise<void> {
    return this.#file.sync();
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #write(data: Buffer): Promise<void> {
    await writeAll(this.#file, data, this.#end);
    this.#end += data.length;
  }
}
