/**
 * The file that makes the overlay last. Its first line names the format, and each further line is
 * JSON. A line counts once its newline is written, so an edit that a crash or a full disk cut short
 * never happened, and the next one is written over it.
 *
 * Format 2 added `sizes`, `checkpoint` and `commit` to format 1, and some attributes.
 */
import { Mutex } from "../../async/mutex.ts";
import { renameDurably, syncHandle } from "../../durability.ts";
import { FsError, ignoreMissing, isOutOfSpace } from "../../error.ts";
import { closing, openOrCreate, readFile, writeAll } from "../../io/files.ts";
import { PRIVATE_FILE } from "../../mode.ts";
import { parentOf } from "../../path.ts";
import type { Handle, Tree } from "../../tree.ts";
import type { Baseline } from "../baseline.ts";
import type { Attributes } from "../inode.ts";

/** What a commit is about to do to the source, so that it can be tidied up if it stops half way. */
export interface Intent {
  /** How the names begin under which new versions are written. */
  readonly prefix: string;
  /** The directories whose entries it changes. */
  readonly directories: readonly string[];
  /** Those of them that it makes writable meanwhile, with the modes to give back. */
  readonly unlocked: readonly (readonly [path: string, mode: number])[];
  readonly renames: readonly (readonly [from: string, to: string])[];
  /** The flags that files get at the end, however far it has got. */
  readonly flags?: readonly (readonly [path: string, flags: number])[] | undefined;
}

export interface Line {
  readonly inodes?: readonly (readonly [number: number, attributes: Attributes])[];
  /** A path alone is forgotten, with all beneath it. */
  readonly slots?: readonly (readonly [path: string, pair?: { base?: Baseline; inode?: number }])[];
  /** Each of these data files had at least so many bytes when the line was written. */
  readonly sizes?: readonly (readonly [data: number, size: number])[] | undefined;
  /** The sizes hold until a later line gives others. Earlier releases could shorten a file without one. */
  readonly lasting?: true | undefined;
  /** The data files of all lines before this offset are on disk. */
  readonly checkpoint?: number;
  /** Holds until a later line gives another, or null. */
  readonly commit?: Intent | null | undefined;
}

/** Format 1 recorded a commit one path at a time. */
interface FormerIntent {
  readonly path: string;
  readonly temporary?: string;
  readonly from?: string;
  readonly parentMode?: number;
}

export interface Recorded {
  /** Each with the offset at which it ends. */
  readonly lines: readonly (readonly [line: Line, end: number])[];
  /** The offset after the last of them, or 0 if there is no journal yet. */
  readonly end: number;
  /** The length of the file, which may go on with a line that does not count. */
  readonly length: number;
  readonly isFormerFormat: boolean;
}

export const JOURNAL = "/journal";
export const TEMPORARY_PREFIX = ".frg-commit-";

const NEXT_JOURNAL = "/journal.new";
const headerOf = (format: number): Buffer => Buffer.from(`frg copy-on-write layer, format ${format}\n`);
const HEADER = headerOf(2);
const FORMER_HEADER = headerOf(1);
const NEWLINE = 0x0a;
const RESERVE = 64 * 1024;
const TIMES = ["atime", "mtime", "ctime", "btime"] as const;

/** The offset of the first edit. */
export const JOURNAL_START = HEADER.length;

type Times = { [name in (typeof TIMES)[number]]?: bigint | string | undefined };

/** JSON has no integers that large. An id means nothing to another process, and is left out. */
const withTimesAsText = (record: Times): object => ({
  ...record,
  id: undefined,
  atime: record.atime?.toString(),
  mtime: record.mtime?.toString(),
  ctime: record.ctime?.toString(),
  btime: record.btime?.toString(),
});

function parseTimes(record: Times | undefined): void {
  for (const name of TIMES) if (record?.[name] !== undefined) record[name] = BigInt(record[name]);
}

function encode(line: Line): Buffer {
  const inodes = line.inodes?.map(([number, attributes]) => [number, withTimesAsText(attributes)]);
  const slots = line.slots?.map((slot) =>
    slot[1]?.base ? [slot[0], { base: withTimesAsText(slot[1].base), inode: slot[1].inode }] : slot,
  );
  return Buffer.from(`${JSON.stringify({ ...line, inodes, slots })}\n`);
}

function decode(text: string): Line {
  const line: Line & { intent?: FormerIntent | null } = JSON.parse(text);
  for (const [, attributes] of line.inodes ?? []) parseTimes(attributes);
  for (const [, pair] of line.slots ?? []) parseTimes(pair?.base);
  return line.intent === undefined ? line : { commit: line.intent && fromFormerIntent(line.intent) };
}

function fromFormerIntent({ path, temporary, from, parentMode }: FormerIntent): Intent {
  return {
    prefix: temporary ?? TEMPORARY_PREFIX + crypto.randomUUID(),
    directories: [parentOf(path)],
    unlocked: parentMode === undefined ? [] : [[parentOf(path), parentMode]],
    renames: from === undefined ? [] : [[from, path]],
  };
}

export const damagedAt = (offset: number): FsError =>
  new FsError("EIO", `the journal is damaged at byte ${offset}`);

export async function readJournal(directory: Tree): Promise<Recorded> {
  const whole = (await readFile(directory, JOURNAL).catch(ignoreMissing)) ?? Buffer.alloc(0);
  const data = withoutUnsyncedHole(whole);
  const startsWith = (header: Buffer): boolean =>
    header.subarray(0, data.length).equals(data.subarray(0, header.length));
  if (!startsWith(HEADER) && !startsWith(FORMER_HEADER)) {
    throw new FsError("EINVAL", "not a copy-on-write layer that this version of frg can read");
  }
  const lines: [Line, number][] = [];
  let start = JOURNAL_START;
  for (let end = data.indexOf(NEWLINE, start); end >= 0; end = data.indexOf(NEWLINE, start)) {
    try {
      lines.push([decode(data.toString("utf8", start, end)), end + 1]);
    } catch {
      throw damagedAt(start);
    }
    start = end + 1;
  }
  const end = data.length < JOURNAL_START ? 0 : start;
  return { lines, end, length: whole.length, isFormerFormat: !startsWith(HEADER) };
}

/**
 * A power cut can leave zeros where a page was not yet written, and the journal ends there. If two
 * checkpoints follow, the first had synced that page, and the zeros are damage.
 */
function withoutUnsyncedHole(data: Buffer): Buffer {
  const hole = data.indexOf(0);
  if (hole < 0) return data;
  const marker = '\n{"checkpoint":';
  if (data.indexOf(marker, hole) !== data.lastIndexOf(marker) && data.includes(marker, hole))
    throw damagedAt(hole);
  return data.subarray(0, hole);
}

export class Journal {
  readonly #directory: Tree;
  readonly #appending = new Mutex();
  #file: Handle;
  #end: number;
  /** The file has its space up to this offset, which may lie beyond its end. */
  #allocated = 0;

  private constructor(directory: Tree, file: Handle, end: number) {
    this.#directory = directory;
    this.#file = file;
    this.#end = end;
  }

  /** Carries on at the offset `end`, or with 0 starts afresh. */
  static async open(directory: Tree, end: number): Promise<Journal> {
    const file = await openOrCreate(directory, JOURNAL, PRIVATE_FILE, { write: true });
    const journal = new Journal(directory, file, end);
    if (end > 0) return journal;
    await journal.#write(HEADER).catch((error: unknown) => closing(file, () => Promise.reject(error)));
    return journal;
  }

  get size(): number {
    return this.#end;
  }

  append(line: Line): Promise<void> {
    return this.#appending.runExclusive(() => this.#write(encode(line)));
  }

  /**
   * Fails unless the disk has set some space aside beyond the journal's end. Lines that are written
   * without this check use that up, so a layer that has filled its disk can still be trimmed and synced.
   */
  async reserveSpace(): Promise<void> {
    if (this.#allocated >= this.#end + RESERVE) return;
    // When it fails, tmpfs gives up all that was set aside in the range.
    const start = Math.max(this.#allocated, this.#end);
    await this.#file.allocate?.(start, RESERVE, { keepSize: true }).catch((error: unknown) => {
      if (isOutOfSpace(error)) throw error;
    });
    this.#allocated = start + RESERVE;
  }

  /** Forgets all from `end` on. It needs no free space. */
  async truncate(end: number): Promise<void> {
    await this.#file.setattr({ size: end });
    this.#end = this.#allocated = end;
  }

  /** Marks a journal of the former format as one of this. */
  upgrade(): Promise<void> {
    return writeAll(this.#file, HEADER, 0);
  }

  /** Replaces every edit with `lines`, whose data files are on disk. */
  async rewrite(lines: Iterable<Line>): Promise<void> {
    const access = { write: true, truncate: true };
    const file = await openOrCreate(this.#directory, NEXT_JOURNAL, PRIVATE_FILE, access);
    const next = new Journal(this.#directory, file, 0);
    let unused = file;
    try {
      await next.#write(HEADER);
      for (const line of lines) await next.append(line);
      await next.append({ checkpoint: next.size });
      await renameDurably(this.#directory, NEXT_JOURNAL, JOURNAL);
    } finally {
      // Even a failure may have come after the rename, and the file with the name is the journal.
      if (await this.#directory.stat(NEXT_JOURNAL).catch(ignoreMissing)) {
        await this.#directory.remove(NEXT_JOURNAL);
      } else [unused, this.#file, this.#end, this.#allocated] = [this.#file, file, next.#end, 0];
      await unused.close();
    }
  }

  sync(): Promise<void> {
    return syncHandle(this.#file);
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #write(data: Buffer): Promise<void> {
    await writeAll(this.#file, data, this.#end);
    this.#end += data.length;
  }
}
