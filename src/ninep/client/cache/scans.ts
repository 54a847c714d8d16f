/**
 * Guesses what a program will ask next. `ls -l`, `tar` and `git status` put one question to each
 * entry of a directory in turn, in the order of the listing or of the names. Listings are sorted,
 * so the two orders are one.
 */
import { nameOf, parentOf } from "../../../fs/path.ts";
import type { Entry } from "../../../fs/tree.ts";

/** A directory that nobody has asked about for this long is no longer being worked through. */
const SHORTEST_MEMORY_MS = 5000;
const MOST_DIRECTORIES = 4096;
const FIRST_WINDOW = 32;
const GROWTH = 4;

/** How far one kind of question has got. */
interface Progress {
  /** The entry that was last asked about in vain. */
  index: number;
  /** How many of those have come in order. */
  streak: number;
  window: number;
}

interface Scan {
  entries: readonly Entry[] | undefined;
  readonly progress: Map<string, Progress>;
  misses: number;
  lastUsed: number;
}

export const byName = (a: Entry, b: Entry): number => (a.name < b.name ? -1 : 1);

export class Scans {
  readonly #memory: number;
  /** Least recently used first. */
  readonly #scans = new Map<string, Scan>();

  constructor(lifetime: number) {
    this.#memory = Math.max(lifetime, SHORTEST_MEMORY_MS);
  }

  /** `entries` are sorted by name. */
  listed(directory: string, entries: readonly Entry[]): void {
    this.#start(directory).entries = entries;
  }

  /** Whether `path` is in a directory that is being worked through, which it then goes on being. */
  touch(path: string): boolean {
    return this.#scans.size > 0 && path !== "/" && this.#use(parentOf(path))?.entries !== undefined;
  }

  /** Counts a lookup that had to be sent, and gives their number since the directory was last listed. */
  countMiss(directory: string): number {
    return ++this.#start(directory, false).misses;
  }

  /** All the entries after `path`, in a directory that is being worked through. */
  after(path: string): readonly Entry[] {
    const entries = this.#use(parentOf(path))?.entries ?? [];
    return entries.slice(indexOf(entries, nameOf(path)) + 1);
  }

  /**
   * The entries after `path` to put the same question to, once that has had to be sent for
   * `leastStreak` of them in order. Their number grows, up to `most`, while the program uses them all.
   */
  following(path: string, question: string, most: number, leastStreak: number = 2): readonly Entry[] {
    const { entries, progress } = (path !== "/" && this.#use(parentOf(path))) || {};
    const index = entries ? indexOf(entries, nameOf(path)) : -1;
    if (!entries || !progress || index < 0) return [];
    const earlier = progress.get(question);
    if (index === earlier?.index) return [];
    const streak = earlier && index > earlier.index ? earlier.streak + 1 : 1;
    let window = 0;
    if (earlier && streak >= leastStreak) {
      const usedAll = earlier.window > 0 && index > earlier.index + earlier.window;
      window = Math.min(usedAll ? earlier.window * GROWTH : FIRST_WINDOW, most);
    }
    progress.set(question, { index, streak, window });
    return entries.slice(index + 1, index + 1 + window);
  }

  #use(directory: string): Scan | undefined {
    const scan = this.#scans.get(directory);
    const now = performance.now();
    if (!scan || !this.#scans.delete(directory) || now - scan.lastUsed > this.#memory) return undefined;
    scan.lastUsed = now;
    this.#scans.set(directory, scan);
    return scan;
  }

  #start(directory: string, resets: boolean = true): Scan {
    const now = performance.now();
    const scan = this.#use(directory) ?? {
      entries: undefined,
      progress: new Map(),
      misses: 0,
      lastUsed: now,
    };
    if (resets) scan.misses = 0;
    this.#scans.set(directory, scan);
    for (const [oldest, { lastUsed }] of this.#scans) {
      if (this.#scans.size <= MOST_DIRECTORIES && now - lastUsed <= this.#memory) break;
      this.#scans.delete(oldest);
    }
    return scan;
  }
}

function indexOf(entries: readonly Entry[], name: string): number {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((entries[middle] as Entry).name < name) low = middle + 1;
    else high = middle;
  }
  return entries[low]?.name === name ? low : -1;
}
