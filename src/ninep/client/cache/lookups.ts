/**
 * Questions about files: answered from memory, or sent along with those that are likely to follow.
 *
 * A mount without a cache sends every question, with one exception. `ls -l` asks each file for its
 * extended attributes, one file at a time. So after a listing with attributes, what the listing said
 * of those, and what is fetched ahead in that directory, is used for a second.
 */
import { throwIfInterrupted } from "../../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../../fs/async/race.ts";
import { FsError, hasCode, missing } from "../../../fs/error.ts";
import { checkPath, child, parentOf } from "../../../fs/path.ts";
import type { Entry, Stat, Xattrs } from "../../../fs/tree.ts";
import type { Dialect } from "../../wire/constants.ts";
import type { AttachedTree } from "../attached-tree.ts";
import type { RemoteEntry } from "../dialect.ts";
import type { Reconnector } from "../reconnector.ts";
import type { MetadataCache, Topic } from "./metadata.ts";
import { byName, Scans } from "./scans.ts";

/** The most siblings that one question is put to ahead of time. */
const MOST_AHEAD = 1024;
/** A mount without a cache wants more proof of a scan before it fetches attributes ahead. */
const STREAK_WITHOUT_CACHE = 8;
/** After this many lookups in one directory it is listed, unless its size says that it is huge. */
const MISSES_BEFORE_LISTING = 3;
const LARGEST_DIRECTORY = 256 * 1024;
/** How many entries of one listing are remembered. Later ones are fetched ahead when their turn comes. */
const MOST_LEARNT = 20_000;
/** What one step of a walk through a tree may fetch ahead. */
const EXPLORATION = { directories: 256, entries: 20_000, depth: 2 };

/** These attributes are always in the list of a file's names. Others, such as Ceph's, can be unlisted. */
const ALWAYS_LISTED = /^(user\.|trusted\.|security\.|system\.posix_acl_)/;
const NO_ATTRIBUTE = new FsError("ENODATA");
const NO_LABELS = new FsError("ENOTSUP");

/** A file without a security label is on a server without labels. Told so, `ls -l` stops asking for them. */
const absenceOf = (name: string): FsError => (name === "security.selinux" ? NO_LABELS : NO_ATTRIBUTE);

type Fetch<T> = (tree: AttachedTree, path: string) => Promise<T>;
type Budget = { directories: number; entries: number };

const statOf: Fetch<Stat> = (tree, path) => tree.stat(path);

const xattrNamesOf: Fetch<string[]> = (tree, path) => xattrsOf(tree).list(path);

export function xattrsOf({ xattrs }: AttachedTree): Xattrs {
  if (!xattrs) throw new FsError("ENOTSUP");
  return xattrs;
}

export class Lookups {
  readonly scans: Scans;
  readonly #connection: Reconnector;
  readonly #cache: MetadataCache;
  readonly #isCaching: boolean;
  readonly #isLinux: boolean;
  #lastListed = Number.NEGATIVE_INFINITY;

  constructor(connection: Reconnector, cache: MetadataCache, dialect: Dialect) {
    this.#connection = connection;
    this.#cache = cache;
    this.#isCaching = cache.lifetime > 0;
    this.#isLinux = dialect === "9P2000.L";
    this.scans = new Scans(cache.lifetime);
  }

  async stat(path: string): Promise<Stat> {
    const stat = await this.#ask(path, "stat", statOf);
    if (!this.#isCaching) this.#cache.learnStat(path, stat);
    return stat;
  }

  statAhead(path: string): void {
    if (this.#isCaching) void this.#askAhead(path, "stat", statOf);
  }

  readlink(path: string): Promise<string> {
    return this.#ask(path, "link", (tree, each) => tree.readlink(each));
  }

  async xattrNames(path: string): Promise<string[]> {
    return [...(await this.#ask(path, "xattrs", xattrNamesOf))];
  }

  /** Most files have no attributes at all, so their list answers for every name. */
  xattr(path: string, name: string): Promise<Uint8Array> {
    const listTells = ALWAYS_LISTED.test(name) && (this.scans.touch(path) || this.#isCaching);
    const names = listTells ? this.#cache.peek<string[]>(path, "xattrs") : undefined;
    // `ls -l` comes this way for each file, and to throw through an `await` is slow.
    if (names && !names.includes(name)) return Promise.reject(absenceOf(name));
    return this.#fetchXattr(path, name, listTells);
  }

  async #fetchXattr(path: string, name: string, listTells: boolean): Promise<Uint8Array> {
    if (listTells) {
      const names = await this.xattrNames(path).catch((error: unknown) => {
        if (!hasCode(error, "ENOTSUP", "EACCES", "E2BIG")) throw error;
      });
      if (names && !names.includes(name)) throw absenceOf(name);
    }
    return (await this.#ask(path, `xattr ${name}`, (tree, each) => xattrsOf(tree).get(each, name))).slice();
  }

  async list(path: string, withStats: boolean): Promise<Entry[]> {
    if (!this.#isCaching) {
      return this.#connection.ask((tree) => (withStats ? this.#list(tree, path) : tree.list(path, false)));
    }
    const entries = await this.#listAndExplore(path, () => this.#ask(path, "list", this.#list));
    return entries.map((entry) => {
      const { name, kind, id } = entry;
      const stat = withStats ? this.#cache.peek<Stat>(child(path, name), "stat") : undefined;
      return stat?.id === id ? { name, kind, id, stat } : entry;
    });
  }

  async #ask<T>(path: string, topic: Topic, fetch: Fetch<T>): Promise<T> {
    const cache = this.#cache;
    const isScanning = this.scans.touch(checkPath(path));
    const value = cache.peek<T>(path, topic);
    if (value !== undefined) return value;
    const known = cache.find<T>(path, topic);
    if (known) {
      try {
        return await unlessInterrupted(known);
      } catch (error) {
        // Whoever sent the question may have given up on it, which is no failure of this caller.
        throwIfInterrupted();
        if (!hasCode(error, "EINTR", "ECONNRESET")) throw error;
      }
    }
    if (cache.isAbsent(path)) return missing();
    const send = (): Promise<T> => this.#connection.ask((tree) => fetch(tree, path));
    const isShared = this.#isCaching || (isScanning && topic === "xattrs");
    const answer = isShared ? cache.expect(path, topic, send()) : send();
    // Whoever looks a file up is likely to ask for its access control list next.
    if (topic === "stat" && this.#isCaching && this.#isLinux)
      void this.#askAhead(path, "xattrs", xattrNamesOf);
    if (topic === "stat" && this.#isWorthListing(path)) this.#listAhead(parentOf(path));
    else if (isScanning && topic !== "list") this.#askFollowing(path, topic, fetch);
    return answer;
  }

  #askFollowing<T>(path: string, topic: Topic, fetch: Fetch<T>): void {
    const directory = parentOf(path);
    const streak = topic === "stat" && !this.#isCaching ? STREAK_WITHOUT_CACHE : undefined;
    for (const { name, kind } of this.scans.following(path, topic, MOST_AHEAD, streak)) {
      if (topic !== "link" || kind === "symlink") this.#askAhead(child(directory, name), topic, fetch);
    }
  }

  /** Gives the answer, which may be known already. Undefined if it cannot be had. */
  #askAhead<T>(path: string, topic: Topic, fetch: Fetch<T>): Promise<T | undefined> {
    const send = (): Promise<T> => this.#connection.speculate((tree) => fetch(tree, path));
    const asking = this.#cache.find<T>(path, topic) ?? this.#cache.expect(path, topic, send());
    return asking.catch(() => undefined);
  }

  /** `git status` looks at every file by name, before it lists any directory. */
  #isWorthListing(path: string): boolean {
    if (!this.#isCaching || path === "/") return false;
    const directory = parentOf(path);
    const stat = this.#cache.lastStat(directory);
    if (stat?.kind !== "directory" || stat.size > LARGEST_DIRECTORY || this.#cache.find(directory, "list"))
      return false;
    return this.scans.countMiss(directory) % MISSES_BEFORE_LISTING === 0;
  }

  #listAhead(directory: string): void {
    void this.#listAndExplore(
      directory,
      async () => (await this.#askAhead(directory, "list", this.#list)) ?? [],
    );
  }

  /**
   * A program that lists a directory soon after its parent is walking a tree. It will want the
   * directories beneath this one and after it, if it gets to them before they expire.
   */
  async #listAndExplore(path: string, list: () => Promise<readonly Entry[]>): Promise<readonly Entry[]> {
    const now = performance.now();
    const isWalking = this.scans.touch(path) && now - this.#lastListed < this.#cache.lifetime;
    const isMiss = !this.#cache.find(path, "list");
    this.#lastListed = now;
    const listing = list();
    const budget = { ...EXPLORATION };
    if (isWalking && isMiss) this.#explore(parentOf(path), this.scans.after(path), budget, EXPLORATION.depth);
    const entries = await listing;
    if (isWalking) this.#explore(path, entries, budget, EXPLORATION.depth);
    return entries;
  }

  #explore(directory: string, entries: readonly Entry[], budget: Budget, depth: number): void {
    for (const { name, kind } of entries) {
      if (budget.directories <= 0 || budget.entries <= 0) return;
      if (kind !== "directory") continue;
      const path = child(directory, name);
      if ((this.#cache.lastStat(path)?.size ?? 0) > LARGEST_DIRECTORY) continue;
      budget.directories--;
      void this.#askAhead(path, "list", this.#list).then((inside = []) => {
        budget.entries -= inside.length;
        if (depth > 1) this.#explore(path, inside, budget, depth - 1);
      });
    }
  }

  /** Lists with attributes, and remembers what that tells. With a cache, the entries are left bare. */
  readonly #list: Fetch<Entry[]> = async (tree, directory) => {
    const cache = this.#cache;
    const before = cache.changes;
    const found: RemoteEntry[] = (await tree.list(directory, true)).sort(byName);
    const bare = found.map(({ name, kind, id }) => ({ name, kind, id }));
    this.scans.listed(directory, bare);
    if (cache.changes === before) this.#learn(directory, found);
    return this.#isCaching ? bare : found;
  };

  #learn(directory: string, entries: readonly RemoteEntry[]): void {
    const cache = this.#cache;
    cache.learnEntries(directory, entries.slice(0, MOST_LEARNT));
    // Plan 9's servers have names that can be walked to, and are in no listing.
    if (this.#isCaching && this.#isLinux) cache.learnNames(directory, entries);
  }
}
