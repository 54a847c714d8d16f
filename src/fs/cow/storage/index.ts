/**
 * A layer's directory: the journal and the data files, and the order in which they reach the disk.
 *
 * Edits and writes do not wait for the disk. A checkpoint does: it syncs the data files, and then a
 * line that says so. The state at the last checkpoint is what recovery.ts falls back on, so a data
 * file that it names stays until the next one, even if the view has removed or replaced the file.
 *
 * The caller makes one edit at a time. Only a checkpoint may run beside an edit.
 */
import { concurrently, inBatches } from "../../async/concurrently.ts";
import { uninterruptibly } from "../../async/interrupt.ts";
import { Mutex } from "../../async/mutex.ts";
import { syncFiles } from "../../durability.ts";
import { ignoreMissing, isOutOfSpace } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { makeDirectories } from "../../io/files.ts";
import { PRIVATE_DIRECTORY, PRIVATE_FILE } from "../../mode.ts";
import { beneath, child, parentOf } from "../../path.ts";
import { subtree } from "../../subtree.ts";
import type { Handle, Stat, Tree } from "../../tree.ts";
import type { Attributes, Inode } from "../inode.ts";
import type { Edit, Overlay, Pair } from "../overlay.ts";
import { CLOSED_LENGTH, forgetClosedLength, noteClosedLength } from "./closed-length.ts";
import { type Intent, JOURNAL, JOURNAL_START, Journal, type Line } from "./journal.ts";
import { DATA, dataFilesOf, dataPath, type Saved } from "./recovery.ts";

/** A change that nobody syncs is on disk this much later. */
const CHECKPOINT_DELAY_MS = 10_000;
/** The journal is rewritten when it has grown to twice its last size, and by this much more. */
const SLACK = 16 * 1024 * 1024;
const SLOTS_IN_A_LINE = 1000;

export class Storage {
  /** The layer's directory, as a tree. */
  readonly files: Tree;
  readonly #disk: Tree;
  readonly #directory: string;
  readonly #overlay: Overlay;
  /** Absent from a layer that was opened only to be read. */
  #journal: Journal | undefined;
  #intent: Intent | undefined;
  #compactSize = 0;

  readonly #checkpoints = new Mutex();
  #timer: Timer | undefined;
  #hasUnsyncedLines = false;
  #isSyncing = false;
  /** Whether the disk may hold a checkpoint, and so has the names of the directory and its journal. */
  #hasCheckpoint: boolean;
  /** Data files that were written since the last checkpoint, and those of them that were also made since. */
  #dirty = new Set<number>();
  #young = new Set<number>();
  /** Data files that only the last checkpoint still needs. */
  #obsolete: number[] = [];
  /** The sizes that the journal vouches for, and those that its next line will. */
  readonly #vouched: Map<number, number>;
  readonly #sizes = new Map<number, number>();
  /** Whether the next line must also say that the last commit is over. */
  #owesEndOfCommit = false;

  constructor(disk: Tree, directory: string, saved: Saved) {
    this.files = subtree(disk, directory);
    this.#disk = disk;
    this.#directory = directory;
    this.#overlay = saved.overlay;
    this.#intent = saved.intent;
    this.#vouched = saved.sizes;
    this.#hasCheckpoint = saved.isSynced && saved.end > JOURNAL_START;
  }

  /** Takes over from the last writer, and clears away what it left if it crashed. */
  async openForWriting({ end, length, isSynced, isFormerFormat }: Saved): Promise<void> {
    await forgetClosedLength(this.files);
    await makeDirectories(this.files, DATA, PRIVATE_DIRECTORY);
    const journal = await Journal.open(this.files, end);
    this.#journal = journal;
    const named = new Set(dataFilesOf(this.#overlay));
    if (length > journal.size) await journal.truncate(journal.size);
    if (!isSynced) {
      this.#dirty = new Set(named);
      this.#hasUnsyncedLines = true;
      await this.checkpoint();
    } else if (length > JOURNAL_START) await journal.sync();
    if (isFormerFormat) await journal.upgrade();
    const strays = (await this.files.list(DATA)).filter(({ name }) => !named.has(Number(name)));
    await concurrently(strays, ({ name }) => this.files.remove(child(DATA, name)));
  }

  get isWritable(): boolean {
    return this.#journal !== undefined;
  }

  get intent(): Intent | undefined {
    return this.#intent;
  }

  /** Whether some edit is not yet known to be on disk. */
  get needsCheckpoint(): boolean {
    return this.#hasUnsyncedLines || this.#isSyncing;
  }

  /** Whether a checkpoint would free some space. */
  get hasObsoleteData(): boolean {
    return this.#obsolete.length > 0;
  }

  /** Records a commit before it starts. */
  async intend(intent: Intent): Promise<void> {
    await this.#append({ commit: intent });
    this.#intent = intent;
  }

  /** It needs no free space, since to tidy up after a commit once more does no harm. */
  async endIntent(): Promise<void> {
    this.#intent = undefined;
    this.#owesEndOfCommit = true;
    await this.#append({}).catch(ignoreFullDisk);
  }

  /** Writes `edit` to the journal. The caller then applies it to the overlay. */
  async record({ slots, attributes }: Edit): Promise<void> {
    if (slots.size === 1 && slots.has("/") && !slots.get("/") && !this.#intent) return this.clear();
    if (this.#journal && this.#journal.size > 2 * this.#compactSize + SLACK)
      await this.#compact(this.#journal);
    const placed = new Set<Inode | undefined>();
    for (const pair of slots.values()) placed.add(pair?.inode);
    // A file without a name lasts only while it is open.
    const named = [...attributes].filter(([inode]) => inode.slots.size > 0 || placed.has(inode));
    const isWorthALine = named.some(([inode, next]) => differs(inode.attributes, next));
    if (slots.size === 0 && !isWorthALine) return;
    if (!this.#mayFreeSpace(slots)) await this.#journal?.reserveSpace();
    await this.#append(lineOf(named, [...slots]));
  }

  /** Writes the sizes that are waiting for a line, in one of their own. */
  async recordSizes(): Promise<void> {
    if (this.#sizes.size > 0) await this.#append({});
  }

  /** Forgets every edit. It needs no free space. */
  clear(): Promise<void> {
    return this.#checkpoints.runExclusive(async () => {
      await this.#journal?.truncate(JOURNAL_START);
      if (this.#hasCheckpoint) await this.#journal?.sync();
      this.#hasUnsyncedLines = false;
      await this.#removeAll(this.#obsolete.splice(0));
    });
  }

  async createData(data: number): Promise<Handle> {
    const file = await this.files.create(dataPath(data), PRIVATE_FILE, { read: true, write: true });
    this.#young.add(data);
    this.noteSize(data, 0);
    return file;
  }

  openData(data: number, write: boolean): Promise<Handle> {
    return this.files.open(dataPath(data), { read: true, write: write && this.isWritable, isRegular: true });
  }

  /** Whether data files inherit nothing from their directory, such as a group, an ACL or a security label. */
  async hasPlainData(): Promise<boolean> {
    const xattrs = await this.files.xattrs?.list(DATA).catch(ignoreRefusal);
    return !xattrs?.length && (await this.files.stat(DATA)).mode === PRIVATE_DIRECTORY;
  }

  statData(data: number): Promise<Stat> {
    return this.files.stat(dataPath(data));
  }

  /** Call after a data file has been written, and before it is shortened. */
  noteSize(data: number, leastSize: number): void {
    this.#sizes.set(data, leastSize);
    this.#dirty.add(data);
    this.#schedule();
  }

  /** A data file that is shorter than this has been damaged. */
  vouchedSize(data: number): number {
    return this.#vouched.get(data) ?? 0;
  }

  /** Whether the last checkpoint may rest on this data file. */
  isInCheckpoint(data: number): boolean {
    return !this.#young.has(data);
  }

  async syncData(files: readonly number[]): Promise<void> {
    await syncFiles(this.files, files.map(dataPath));
    for (const data of files) this.#dirty.delete(data);
  }

  /** For data files that the journal no longer names. */
  async removeData(files: Iterable<number>): Promise<void> {
    for (const data of files) {
      this.#sizes.delete(data);
      this.#vouched.delete(data);
      this.#dirty.delete(data);
      if (this.#young.delete(data)) await this.#remove(data);
      else this.#obsolete.push(data);
    }
    if (this.hasObsoleteData) this.#schedule();
  }

  /** Returns once the layer, as it was at the call, would survive a power cut. Edits may go on meanwhile. */
  checkpoint(): Promise<void> {
    return this.#checkpointWith(async (journal, offset) => {
      await journal.append({ checkpoint: offset });
      await journal.sync();
    });
  }

  /** For a layer that is about to be closed with changes in it. */
  async seal(): Promise<void> {
    await this.recordSizes().catch(ignoreFullDisk);
    await this.checkpoint();
    if (this.#journal) await noteClosedLength(this.files, this.#journal.size);
  }

  async close(): Promise<void> {
    await this.#checkpoints.runExclusive(async () => {
      clearTimeout(this.#timer);
      await this.#journal?.close();
      this.#journal = undefined;
    });
  }

  async #append(line: Line): Promise<void> {
    const sizes = this.#sizes.size > 0 ? [...this.#sizes] : undefined;
    await this.#journal?.append({
      commit: this.#owesEndOfCommit ? null : undefined,
      ...line,
      sizes,
      lasting: sizes && true,
    });
    for (const [data, size] of sizes ?? []) this.#vouched.set(data, size);
    this.#sizes.clear();
    this.#owesEndOfCommit = false;
    this.#hasUnsyncedLines = true;
    this.#schedule();
  }

  /** Whether an edit forgets a change, or takes a name from a file of the layer. */
  #mayFreeSpace(slots: Edit["slots"]): boolean {
    return slots.entries().some(([path, pair]) => !pair || (!pair.inode && this.#overlay.get(path)?.inode));
  }

  #schedule(): void {
    // Nobody waits for it, so a failure is left for the next sync to meet and report.
    this.#timer ??= setTimeout(() => this.checkpoint().catch(() => {}), CHECKPOINT_DELAY_MS).unref();
  }

  #checkpointWith(syncJournal: (journal: Journal, offset: number) => Promise<void>): Promise<void> {
    const work = async (): Promise<void> => {
      const journal = this.#journal;
      if (!journal) return;
      clearTimeout(this.#timer);
      this.#timer = undefined;
      const [offset, hasLines] = [journal.size, this.#hasUnsyncedLines];
      const [dirty, obsolete] = [this.#dirty, this.#obsolete];
      const directories = !this.#hasCheckpoint && hasLines ? this.#ownNames() : [];
      if (this.#young.size > 0) directories.push(beneath(this.#directory, DATA));
      [this.#dirty, this.#young, this.#obsolete, this.#hasUnsyncedLines] = [new Set(), new Set(), [], false];
      this.#isSyncing = true;
      try {
        const files = Array.from(dirty, (data) => beneath(this.#directory, dataPath(data)));
        await syncFiles(this.#disk, [...files, ...directories]);
        if (hasLines) await syncJournal(journal, offset);
        this.#hasCheckpoint ||= hasLines;
      } catch (error) {
        this.#dirty = this.#dirty.union(dirty);
        this.#obsolete = this.#obsolete.concat(obsolete);
        this.#hasUnsyncedLines = true;
        this.#hasCheckpoint = false;
        throw error;
      } finally {
        this.#isSyncing = false;
      }
      await this.#removeAll(obsolete);
    };
    return uninterruptibly(() => this.#checkpoints.runExclusive(work));
  }

  /** The directories that must be synced for the layer to be found again. Any of them may be new. */
  #ownNames(): string[] {
    const directories = [beneath(this.#directory, DATA), this.#directory];
    for (let at = this.#directory; at !== "/"; at = parentOf(at)) directories.push(parentOf(at));
    return directories;
  }

  async #removeAll(files: readonly number[]): Promise<void> {
    await uninterruptibly(() => inBatches(files, (data) => this.#remove(data)));
  }

  /** One that stays is only in the way, and goes when the layer is next opened. */
  async #remove(data: number): Promise<void> {
    if (this.isWritable) await this.files.remove(dataPath(data)).catch(() => {});
  }

  /** A long journal is still a right one, so a failure only puts this off. */
  async #compact(journal: Journal): Promise<void> {
    this.#hasUnsyncedLines = true;
    await this.#checkpointWith(() => journal.rewrite(this.#snapshot())).catch(() => {});
    this.#compactSize = journal.size;
  }

  *#snapshot(): Generator<Line> {
    const all = this.#overlay.within(["/"]);
    for (let start = 0; start < all.length; start += SLOTS_IN_A_LINE) {
      const slots = all.slice(start, start + SLOTS_IN_A_LINE);
      yield lineOf(
        slots.flatMap(({ inode }) => (inode ? [[inode, inode.attributes] as const] : [])),
        slots.map((slot) => [slot.path, slot]),
      );
    }
    yield { sizes: [...this.#vouched], lasting: true, commit: this.#intent };
  }
}

function ignoreFullDisk(error: unknown): void {
  if (!isOutOfSpace(error)) throw error;
}

/** A ctime alone is not worth a line: unpacking an archive sets what is already so on every file. */
function differs(before: Attributes, after: Attributes): boolean {
  const names = Object.keys({ ...before, ...after }) as (keyof Attributes)[];
  return names.some((name) => name !== "ctime" && before[name] !== after[name]);
}

function lineOf(
  inodes: readonly (readonly [Inode, Attributes])[],
  slots: readonly (readonly [string, Pair | undefined])[],
): Line {
  return {
    inodes: inodes.map(([inode, attributes]) => [inode.number, attributes]),
    slots: slots.map(([path, pair]) =>
      pair ? [path, { base: pair.base, inode: pair.inode?.number }] : [path],
    ),
  };
}

/** Removes a layer's directory. The journal goes first, so a crash never leaves it naming what is gone. */
export async function removeStorage(disk: Tree, directory: string): Promise<void> {
  for (const name of [CLOSED_LENGTH, JOURNAL])
    await disk.remove(beneath(directory, name)).catch(ignoreMissing);
  await uninterruptibly(() => removeTree(disk, directory).catch(ignoreMissing));
}

/** As `rm -r`, for a directory of our own making. */
export async function removeTree(tree: Tree, directory: string): Promise<void> {
  const entries = Object.groupBy(await tree.list(directory), ({ kind }) =>
    kind === "directory" ? "directories" : "files",
  );
  await concurrently(entries.files ?? [], ({ name }) => tree.remove(child(directory, name)));
  for (const { name } of entries.directories ?? []) await removeTree(tree, child(directory, name));
  await tree.remove(directory);
}
