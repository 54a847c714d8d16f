import { throwIfInterrupted, uninterruptibly } from "../../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../../fs/async/race.ts";
import { FsError } from "../../../fs/error.ts";
import type { Changes, Handle, Lock, Stat } from "../../../fs/tree.ts";
import type { RemoteFile } from "../file.ts";
import { BLOCK_SIZE, type BlockCache, type Version } from "./blocks.ts";
import type { MetadataCache } from "./metadata.ts";

/** Enough to fill 100 MB/s at 40 ms. More would only hold up other requests on a slower link. */
const MOST_AHEAD = 4 * 1024 * 1024;
/** How far reading runs ahead, as a multiple of what has been read in order so far. */
const AHEAD_FACTOR = 4;

/** What may be done with a file's bytes: kept once they have been read, or also read before they are asked for. */
export type Caching = "none" | "keep" | "read-ahead";

export interface FileCaches {
  readonly metadata: MetadataCache;
  readonly blocks: BlockCache;
  cachingOf(stat: Stat, file: RemoteFile): Caching;
}

/** An open file of a mount that has a cache. Its attributes are trusted for as long as any others. */
export class CachedFile implements Handle {
  readonly #file: RemoteFile;
  readonly #caches: FileCaches;
  /** A writer, and whoever takes a lock, reads from the server. */
  #readsDirectly: boolean;
  #hasLocked = false;
  #isClosed = false;
  #known: { readonly stat: Stat; readonly expires: number; readonly changes: number } | undefined;
  #version: Version | undefined;
  /** The range that has been read in order. */
  #run = { start: 0, end: 0 };
  readonly #fetching = new Set<Promise<unknown>>();

  constructor(file: RemoteFile, caches: FileCaches, readsDirectly: boolean) {
    this.#file = file;
    this.#caches = caches;
    this.#readsDirectly = readsDirectly;
  }

  /** Takes attributes that were asked for when our own changes numbered `changes`. */
  learn(stat: Stat, changes: number): void {
    const { metadata, blocks, cachingOf } = this.#caches;
    this.#known = { stat, changes, expires: performance.now() + metadata.lifetime };
    const isCached = !this.#readsDirectly && cachingOf(stat, this.#file) !== "none";
    this.#version = isCached ? blocks.versionOf(stat, this.#file.version, this.#version) : undefined;
  }

  /** Takes the file's first bytes, which were read right after its attributes. */
  learnStart(bytes: Uint8Array): void {
    const version = this.#version;
    if (version && bytes.length === Math.min(BLOCK_SIZE, version.size)) {
      void this.#caches.blocks.block(version, 0, async () => bytes);
    }
  }

  /** Brings the file's first block into the cache, if it may be read ahead. */
  async readStart(): Promise<void> {
    if (this.#version) await Promise.all(this.#blocks(this.#version, 0, 1));
  }

  async stat(): Promise<Stat> {
    if (this.#isClosed) throw new FsError("EBADF");
    const { metadata } = this.#caches;
    const { changes } = metadata;
    const known = this.#hasLocked ? undefined : this.#known;
    if (known && known.expires > performance.now() && !metadata.hasChanged(known.stat.id, known.changes))
      return known.stat;
    const stat = await this.#file.stat();
    this.learn(stat, changes);
    return stat;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    // A file that has once shown itself to be a stream is not asked again at each read.
    const stat = this.#version || !this.#known ? await this.stat().catch(() => undefined) : undefined;
    const version = this.#version;
    if (!stat || !version) return this.#file.read(into, offset);
    const end = Math.min(offset + Math.min(into.length, MOST_AHEAD), version.size);
    if (offset >= end) return 0;
    const first = Math.floor(offset / BLOCK_SIZE);
    const blocks = this.#blocks(version, first, end);
    if (this.#caches.cachingOf(stat, this.#file) === "read-ahead") {
      this.#blocks(version, first + blocks.length, Math.min(end + this.#ahead(offset, end), version.size));
    }
    try {
      return copyOut(
        await unlessInterrupted(Promise.all(blocks)),
        offset % BLOCK_SIZE,
        into.subarray(0, end - offset),
      );
    } catch {
      // The failure may be another reader's, or lie beyond what was asked for.
      throwIfInterrupted();
      return this.#file.read(into, offset);
    }
  }

  write(data: Uint8Array, offset: number): Promise<number> {
    return this.#file.write(data, offset);
  }

  async setattr(changes: Changes): Promise<void> {
    const file = this.#file;
    const before = this.#caches.metadata.changes;
    const [, stat] = await Promise.all([
      file.setattr(changes),
      file.isOrdered ? file.stat().catch(() => undefined) : undefined,
    ]);
    if (stat) this.learn(stat, before + 1);
  }

  sync(): Promise<void> {
    return this.#file.sync();
  }

  /** A lock promises that its holder sees what the last one wrote. */
  lock(lock: Lock): Promise<void> {
    this.#hasLocked = true;
    this.#readsDirectly = true;
    this.#version = undefined;
    return this.#file.lock(lock);
  }

  testLock(lock: Lock): Promise<Lock | undefined> {
    return this.#file.testLock(lock);
  }

  /** The fid is clunked only after the reads that run ahead on it, and nobody waits for those. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#version = undefined;
    if (this.#fetching.size === 0) return this.#file.close();
    const closing = Promise.allSettled(this.#fetching).then(() => this.#file.close());
    if (this.#hasLocked) await closing;
  }

  /** The kernel's own reads may come slightly out of order. */
  #ahead(offset: number, end: number): number {
    const run = this.#run;
    const continues = offset >= run.start && offset <= run.end + (run.end - run.start);
    this.#run = continues ? { start: run.start, end: Math.max(run.end, end) } : { start: offset, end };
    return continues ? Math.min(MOST_AHEAD, AHEAD_FACTOR * (this.#run.end - this.#run.start)) : 0;
  }

  #blocks(version: Version, first: number, end: number): Promise<Uint8Array>[] {
    const blocks: Promise<Uint8Array>[] = [];
    for (let index = first; index * BLOCK_SIZE < end; index++) {
      blocks.push(
        this.#caches.blocks.block(version, index, (length) => this.#fetch(index * BLOCK_SIZE, length)),
      );
    }
    return blocks;
  }

  #fetch(offset: number, length: number): Promise<Uint8Array> {
    const fetching = uninterruptibly(async () => {
      const bytes = Buffer.allocUnsafeSlow(length);
      let filled = 0;
      for (let count = 1; count > 0 && filled < length; filled += count) {
        count = await this.#file.read(bytes.subarray(filled), offset + filled);
      }
      return bytes.subarray(0, filled);
    }).finally(() => this.#fetching.delete(fetching));
    this.#fetching.add(fetching);
    return fetching;
  }
}

/** A short block is the end of a file that has shrunk. */
function copyOut(blocks: readonly Uint8Array[], skip: number, into: Uint8Array): number {
  let filled = 0;
  for (const [index, block] of blocks.entries()) {
    const piece = block.subarray(index === 0 ? skip : 0).subarray(0, into.length - filled);
    into.set(piece, filled);
    filled += piece.length;
    if (block.length < BLOCK_SIZE) break;
  }
  return filled;
}
