/** File data, in blocks. A block belongs to one version of one file, and the least recently used go first. */
import { SECOND } from "../../../fs/time.ts";
import type { Stat } from "../../../fs/tree.ts";

export const BLOCK_SIZE = 128 * 1024;
const MOST_BYTES = 64 * 1024 * 1024;
/** What a block costs besides its bytes. */
const OVERHEAD = 1024;
const MOST_FILES = 65_536;

/** A file that changed more lately than this could change again within the same tick of its clock. */
const SETTLING_MS = { fine: 50, seconds: 2000 };
const MILLISECOND = 1_000_000n;

/** One state of a file's bytes. */
export interface Version {
  readonly serial: number;
  readonly stamp: string;
  readonly size: number;
  /** The stamp will change if the bytes do, so a later open may use them. */
  readonly isSettled: boolean;
}

interface Block {
  readonly bytes: Promise<Uint8Array>;
  readonly cost: number;
}

const stampOf = ({ size, mtime, ctime }: Stat, qidVersion: number): string =>
  `${qidVersion} ${size} ${mtime} ${ctime}`;

const isSettled = ({ ctime }: Stat): boolean =>
  Date.now() - Number(ctime / MILLISECOND) > (ctime % SECOND === 0n ? SETTLING_MS.seconds : SETTLING_MS.fine);

export class BlockCache {
  readonly #versions = new Map<number, Version>();
  readonly #blocks = new Map<string, Block>();
  #bytes = 0;
  #serials = 0;

  /** The version that a file with these attributes has now. `held` is the one that its reader had so far. */
  versionOf(stat: Stat, qidVersion: number, held?: Version): Version {
    const stamp = stampOf(stat, qidVersion);
    let version = this.#versions.get(stat.id);
    const isGood = version?.stamp === stamp && (version.isSettled || (version === held && !isSettled(stat)));
    if (!version || !isGood)
      version = { serial: this.#serials++, stamp, size: stat.size, isSettled: isSettled(stat) };
    this.#versions.delete(stat.id);
    this.#versions.set(stat.id, version);
    if (this.#versions.size > MOST_FILES) this.#versions.delete(this.#versions.keys().next().value as number);
    return version;
  }

  /** Whether the next open of a file that still has these attributes will find its first block here. */
  hasStart(stat: Stat): boolean {
    const version = this.#versions.get(stat.id);
    const isSame = version?.isSettled === true && version.stamp.endsWith(stampOf(stat, 0).slice(1));
    return isSame && this.#blocks.has(`${version.serial} 0`);
  }

  /** The block, which is fetched unless it is here or on its way. One that fails is not kept. */
  block(
    version: Version,
    index: number,
    fetch: (length: number) => Promise<Uint8Array>,
  ): Promise<Uint8Array> {
    const key = `${version.serial} ${index}`;
    let block = this.#blocks.get(key);
    if (block) {
      this.#drop(key);
    } else {
      const length = Math.min(BLOCK_SIZE, version.size - index * BLOCK_SIZE);
      block = { bytes: fetch(length), cost: length + OVERHEAD };
      block.bytes.catch(() => this.#drop(key));
    }
    this.#blocks.set(key, block);
    this.#bytes += block.cost;
    for (const oldest of this.#blocks.keys()) {
      if (this.#bytes <= MOST_BYTES) break;
      this.#drop(oldest);
    }
    return block.bytes;
  }

  /** After a change of our own, which need not show in the stamp. The blocks age out. */
  forget(id: number): void {
    this.#versions.delete(id);
  }

  clear(): void {
    this.#versions.clear();
    this.#blocks.clear();
    this.#bytes = 0;
  }

  #drop(key: string): void {
    this.#bytes -= this.#blocks.get(key)?.cost ?? 0;
    this.#blocks.delete(key);
  }
}
