/**
 * Finds the other names of a source's file, so that they can all be changed together, and the new
 * name of an open file that the source has renamed.
 *
 * No file system can say what they are. The names that the view has already shown are remembered,
 * and the rest are searched for, starting beside the known one. They may lie outside the source, as
 * in a package manager's store, so the search has a limit, and one search serves many files.
 */
import { concurrently } from "../async/concurrently.ts";
import { pace } from "../async/pace.ts";
import { hasCode } from "../error.ts";
import { child, parentOf } from "../path.ts";
import { now } from "../time.ts";
import type { Entry, Stat, Tree } from "../tree.ts";
import { volumeOfId } from "../volume.ts";

const MOST_FILES = 200_000;
const LONGEST_SEARCH_MS = 5000;
/** How long the directories that were read are taken to be as they were. */
const SEARCH_LIFETIME_MS = 30_000;
/** A file's ctime can lag behind the clock by a tick of the kernel's. */
const TICK = 20_000_000n;

/** Paths by file id. Any of them may be out of date. */
class Names {
  readonly #paths = new Map<number, string[]>();

  get size(): number {
    return this.#paths.size;
  }

  of(id: number): readonly string[] {
    return this.#paths.get(id) ?? [];
  }

  add(id: number, path: string): void {
    const paths = this.#paths.get(id);
    if (!paths) this.#paths.set(id, [path]);
    else if (!paths.includes(path)) paths.push(path);
  }
}

interface Search {
  readonly startedAt: bigint;
  readonly names: Names;
  /** The subdirectories of each directory that has been read. */
  readonly read: Map<string, string[]>;
  /** By the volumes that were searched, the directories beneath which there is nothing more to read. */
  readonly finished: Map<string, Set<string>>;
  spentMs: number;
}

export class HardLinks {
  readonly #source: Tree;
  readonly #shows: (path: string) => boolean;
  #shown = new Names();
  #shownEarlier = new Names();
  #search: Search | undefined;

  constructor(source: Tree, shows: (path: string) => boolean = () => true) {
    this.#shows = shows;
    this.#source = source;
  }

  /** Call for each file of the source that the view shows. */
  note(path: string, { kind, links, id }: Stat): void {
    if (links < 2 || kind === "directory") return;
    if (this.#shown.size >= MOST_FILES) [this.#shownEarlier, this.#shown] = [this.#shown, new Names()];
    this.#shown.add(id, path);
  }

  /** The paths, other than `path`, at which the source has the file that `stat` describes. */
  async othersOf(path: string, stat: Stat): Promise<string[]> {
    if (stat.links < 2 || stat.kind === "directory") return [];
    const known = await this.#known(path, stat);
    if (known.length + 1 >= stat.links) return known;
    // A new link moves the file's ctime.
    const isOutdated = !this.#search || stat.ctime > this.#search.startedAt - TICK;
    return this.#searchFrom(path, stat, isOutdated || !this.#search ? this.#startSearch() : this.#search);
  }

  /** The paths of a file that the source once had at `path`. */
  async findMoved(path: string, stat: Stat): Promise<string[]> {
    return stat.links === 0 ? [] : this.#searchFrom(path, stat, this.#startSearch());
  }

  async #searchFrom(path: string, stat: Stat, search: Search): Promise<string[]> {
    const started = performance.now();
    const isOver = (): boolean =>
      search.names.of(stat.id).length >= stat.links ||
      search.names.size >= MOST_FILES ||
      search.spentMs + performance.now() - started > LONGEST_SEARCH_MS;
    // In a union, and on overlayfs, a file and its directory may seem to be on two file systems.
    const directory = await this.#source.stat(parentOf(path)).catch(passOver);
    const volumes = [stat, directory ?? stat].flatMap(({ id }) => volumeOfId(id) ?? []);
    await this.#read(search, parentOf(path), volumes);
    for (let top = path; top !== "/" && !isOver(); ) {
      top = parentOf(top);
      await this.#readBeneath(search, top, volumes, isOver);
    }
    search.spentMs += performance.now() - started;
    return this.#known(path, stat);
  }

  async #known(path: string, { id }: Stat): Promise<string[]> {
    const tables = [this.#shown, this.#shownEarlier, this.#search?.names];
    const candidates = [...new Set(tables.flatMap((names) => names?.of(id) ?? []))];
    const others = candidates.filter((other) => other !== path && this.#shows(other));
    const stats = await concurrently(others, (other) => this.#source.stat(other).catch(passOver));
    return others.filter((_, index) => stats[index]?.id === id).sort();
  }

  #startSearch(): Search {
    const search = {
      startedAt: now(),
      names: new Names(),
      read: new Map(),
      finished: new Map(),
      spentMs: 0,
    };
    this.#search = search;
    setTimeout(() => {
      if (this.#search === search) this.#search = undefined;
    }, SEARCH_LIFETIME_MS).unref();
    return search;
  }

  async #readBeneath(
    search: Search,
    directory: string,
    volumes: readonly number[],
    isOver: () => boolean,
  ): Promise<void> {
    const finished = search.finished.getOrInsertComputed(volumes.join(), () => new Set());
    if (finished.has(directory)) return;
    for (const subdirectory of await this.#read(search, directory, volumes)) {
      if (isOver()) return;
      await this.#readBeneath(search, subdirectory, volumes, isOver);
    }
    if (!isOver()) finished.add(directory);
  }

  /** Gives the subdirectories. Another file system cannot hold the file, and is not entered. */
  async #read(search: Search, directory: string, volumes: readonly number[]): Promise<string[]> {
    const known = search.read.get(directory);
    if (known) return known;
    await pace();
    const stat = await this.#source.stat(directory).catch(passOver);
    const volume = stat && volumeOfId(stat.id);
    if (!stat || (volume !== undefined && !volumes.includes(volume))) return [];
    const entries: Entry[] = (await this.#source.list(directory).catch(passOver)) ?? [];
    const subdirectories: string[] = [];
    for (const { name, kind, id } of entries) {
      if (kind === "directory") subdirectories.push(child(directory, name));
      else search.names.add(id, child(directory, name));
    }
    search.read.set(directory, subdirectories);
    return subdirectories;
  }
}

/** What cannot be looked at is no reason to refuse a change to another file. */
function passOver(error: unknown): undefined {
  if (hasCode(error, "EINTR")) throw error;
  return undefined;
}
