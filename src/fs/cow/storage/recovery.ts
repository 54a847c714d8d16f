/**
 * Rebuilds the overlay from a layer's directory, and changes nothing.
 *
 * After `kill -9` every line of the journal holds. After a power cut, a line may have reached the
 * disk without the bytes that it speaks of, and a commit would then replace a good file with an
 * empty one. So the lines since the last checkpoint count only if their data files are there, and
 * as long as they say. Otherwise the layer goes back to that checkpoint.
 */
import { concurrently } from "../../async/concurrently.ts";
import { ignoreAbsence } from "../../error.ts";
import type { Tree } from "../../tree.ts";
import { type Attributes, Inode } from "../inode.ts";
import type { InodeNumbers } from "../inode-numbers.ts";
import { type Edit, Overlay } from "../overlay.ts";
import { readWholeJournal } from "./closed-length.ts";
import { damagedAt, type Intent, JOURNAL, JOURNAL_START, type Recorded } from "./journal.ts";

export const DATA = "/data";

export const dataPath = (data: number): string => `${DATA}/${data}`;

export interface Saved extends Pick<Recorded, "end" | "length" | "isFormerFormat"> {
  readonly overlay: Overlay;
  readonly intent: Intent | undefined;
  /** By data file, the size that the journal vouches for. */
  readonly sizes: Map<number, number>;
  /** The highest number of any inode or data file so far. */
  readonly lastNumber: number;
  /** Whether the journal ends with a checkpoint of all that it says, or says nothing. */
  readonly isSynced: boolean;
  /** Whether a power cut took the edits since the last checkpoint. */
  readonly rolledBack: boolean;
}

const READS_BESIDE_A_WRITER = 3;

export async function load(directory: Tree, ids: InodeNumbers): Promise<Saved> {
  for (let reads = 1; ; reads++) {
    const recorded = await readWholeJournal(directory);
    const { lines, length } = recorded;
    const checkpoint = lines.findLast(([line]) => line.checkpoint !== undefined)?.[0].checkpoint;
    const split = lines.findLastIndex(([, end]) => end <= (checkpoint ?? JOURNAL_START)) + 1;
    const unsynced = lines.slice(split).filter(([line]) => line.checkpoint === undefined);
    const whole = { ...recorded, ...replay(lines, ids), isSynced: unsynced.length === 0, rolledBack: false };
    if (await hasAllData(directory, whole.overlay, unsynced)) return whole;
    if ((await directory.stat(JOURNAL)).size === length) {
      const end = checkpoint ?? JOURNAL_START;
      return { ...whole, ...replay(lines.slice(0, split), ids), end, isSynced: false, rolledBack: true };
    }
    // Another process has the layer open, and has removed or shortened a file since we read of it.
    if (reads === READS_BESIDE_A_WRITER) return whole;
  }
}

async function hasAllData(directory: Tree, overlay: Overlay, unsynced: Recorded["lines"]): Promise<boolean> {
  const sizes = new Map(unsynced.flatMap(([line]) => line.sizes ?? []));
  const doubtful = dataFilesOf(overlay).filter((data) => sizes.has(data));
  const found = await concurrently(doubtful, async (data) => {
    const stat = await directory.stat(dataPath(data)).catch(ignoreAbsence);
    return stat !== undefined && stat.size >= (sizes.get(data) ?? 0);
  });
  return found.every(Boolean);
}

export const dataFilesOf = (overlay: Overlay): number[] =>
  Array.from(overlay.all(), ({ inode }) => inode?.data).filter((data) => data !== undefined);

function replay(
  lines: Recorded["lines"],
  ids: InodeNumbers,
): Pick<Saved, "overlay" | "intent" | "sizes" | "lastNumber"> {
  const overlay = new Overlay();
  const inodes = new Map<number, Inode>();
  let intent: Intent | undefined;
  let lastNumber = 0;
  let start = JOURNAL_START;
  const known = (number: number, attributes?: Attributes): Inode => {
    const inode = inodes.get(number) ?? (attributes && new Inode(number, ids.fresh(), attributes));
    if (!inode) throw damagedAt(start);
    inodes.set(number, inode);
    lastNumber = Math.max(lastNumber, number, attributes?.data ?? 0);
    return inode;
  };
  for (const [line, end] of lines) {
    const edit: Edit = { slots: new Map(), attributes: new Map() };
    for (const [number, next] of line.inodes ?? []) edit.attributes.set(known(number, next), next);
    for (const [path, pair] of line.slots ?? []) {
      edit.slots.set(path, pair && { base: pair.base, inode: pair.inode ? known(pair.inode) : undefined });
    }
    overlay.apply(edit);
    if (line.commit !== undefined) intent = line.commit ?? undefined;
    start = end;
  }
  overlay.prune();
  const named = new Set(dataFilesOf(overlay));
  const sizes = lines
    .flatMap(([line]) => (line.lasting && line.sizes) || [])
    .filter(([data]) => named.has(data));
  return { overlay, intent, sizes: new Map(sizes), lastNumber };
}
