import { FsError } from "../../fs/error.ts";
import type { Access, Changes, Entry, Lock, NewNode, Stat, Usage } from "../../fs/tree.ts";
import type { Volume } from "../../fs/volume.ts";
import { malformed } from "../wire/cursor.ts";
import type { Qid } from "../wire/messages.ts";
import type { Fids } from "./fids.ts";
import type { Rpc } from "./rpc.ts";

/** A connection that has attached. */
export interface Attachment {
  readonly rpc: Rpc;
  readonly fids: Fids;
  /** Outlives the connection, so that a file keeps its id. */
  readonly volume: Volume;
}

export interface OpenReply {
  readonly qid: Qid;
  readonly iounit: number;
}

export interface OpenOptions {
  /** With the extension: fail with ENXIO if the file may be synthetic. */
  readonly onlyStored?: boolean;
}

export interface RemoteEntry extends Entry {
  /** The listing says that the file has no extended attributes. */
  readonly lacksXattrs?: boolean;
}

/** The operations that 9P2000.L and the older dialects spell differently. Numbers are fids. */
export interface DialectOps {
  /** Whether the server puts an append at the file's end by itself. */
  readonly appends: boolean;
  stat(fid: number): Promise<Stat>;
  setattr(fid: number, changes: Changes): Promise<void>;
  open(fid: number, access: Access, options?: OpenOptions): Promise<OpenReply>;
  /** Afterwards `directory` stands for the new, open file. */
  create(directory: number, name: string, mode: number, access: Access): Promise<OpenReply>;
  make(directory: number, name: string, node: NewNode): Promise<void>;
  /** Entries come with their attributes if that costs no more round trips. */
  list(directory: number, withStats: boolean): Promise<RemoteEntry[]>;
  readlink(fid: number): Promise<string>;
  rename(from: string, to: string): Promise<void>;
  sync(fid: number): Promise<void>;
  /** The open fid is the lock's owner. */
  lock(fid: number, lock: Lock): Promise<void>;
  testLock(fid: number, lock: Lock): Promise<Lock | undefined>;
  statfs(fid: number): Promise<Usage>;
}

export const idOf = ({ volume }: Attachment, { path }: Qid): number =>
  volume.id(Number(BigInt.asUintN(32, path)), Number(path >> 32n));

const MOST_ENTRIES = 5_000_000;
const NOT_A_NAME = /^\.{0,2}$|[/\0]/;

/** Gathers a listing, from a server that might repeat itself, never end, or slip in a path. */
export async function gather(
  { rpc }: Attachment,
  nextBatch: () => Promise<RemoteEntry[]>,
): Promise<RemoteEntry[]> {
  const entries = new Map<string, RemoteEntry>();
  for (let batch = await nextBatch(); batch.length > 0; batch = await nextBatch()) {
    const known = entries.size;
    for (const entry of batch) entries.set(entry.name, entry);
    if (entries.size === known) throw rpc.fail(malformed("a listing that repeats itself"));
    if (entries.size > MOST_ENTRIES) throw new FsError("EOVERFLOW", "the directory has too many entries");
  }
  return [...entries.values()].filter(({ name }) => !NOT_A_NAME.test(name));
}
