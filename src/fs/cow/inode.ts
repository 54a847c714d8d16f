/** The two records of the overlay: a file, and a path that may name one. */
import type { LockTable } from "../posix/index.ts";
import type { Handle, Kind, Stat } from "../tree.ts";
import type { Baseline } from "./baseline.ts";
import type { EncodedXattrs } from "./xattr-encoding.ts";

/** All that the journal keeps of one file. A time that is absent is that of the file's bytes. */
export interface Attributes {
  readonly kind: Kind;
  readonly mode: number;
  /** Absent from a new file, which will belong to whoever the source gives new files to. */
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly atime?: bigint | undefined;
  readonly mtime?: bigint | undefined;
  readonly ctime?: bigint | undefined;
  readonly btime?: bigint | undefined;
  readonly flags?: number | undefined;
  /** The flags that have been set or lifted in the view, even if they are as they were by now. */
  readonly changedFlags?: number | undefined;
  readonly rdev?: number | undefined;
  readonly target?: string | undefined;
  /**
   * The path in the source from which a regular file borrows its bytes, until it is copied up. A symbolic
   * link or a special file has no bytes, but has this to tell which of the source's files it is.
   */
  readonly origin?: string | undefined;
  /** The paths in the source that are hard links to `origin`. */
  readonly aliases?: readonly string[] | undefined;
  /** How many of its hard links lie outside the source, or were not found in it. */
  readonly otherLinks?: number | undefined;
  /**
   * A path from which it was renamed or linked, and that the source has or the layer was opened with.
   * A file that is renamed over it inherits this.
   */
  readonly movedFrom?: string | undefined;
  /** The number of the data file that has its bytes, if that is not the inode's own number. */
  readonly data?: number | undefined;
  readonly xattrs?: EncodedXattrs | undefined;
  /** A time or an extended attribute was set on purpose, which is a change in itself. */
  readonly altered?: boolean | undefined;
}

/** Added, modified or deleted. */
export type Status = "A" | "M" | "D";

/** A path at which the view has departed from the source. One with no inode is a whiteout. */
export interface Slot {
  readonly path: string;
  readonly parent: Slot | undefined;
  readonly children: Map<string, Slot>;
  /** What the source had here. */
  base: Baseline | undefined;
  inode: Inode | undefined;
  /** Undefined in a slot that is kept only for the sake of its children, or of a hard link. */
  status: Status | undefined;
  /** How many more subdirectories it has in the view than in the source. */
  subdirectories: number;
}

/** One file of the view, whatever names it has. */
export class Inode {
  /** Names it in the journal. */
  readonly number: number;
  /** What `stat` shows. */
  id: number;
  /** The source's id of the file that it last had as its `origin`. */
  sourceId: number | undefined;
  attributes: Attributes;
  readonly slots = new Set<Slot>();
  /** Open handles, and the transaction that is working on it. */
  users = 0;
  /** Shared by all its handles, which is how a reader sees later writes. */
  bytes: Promise<Handle> | undefined;
  /** What `bytes` gave, once it has. */
  openBytes: Handle | undefined;
  /** Earlier values of `bytes`, which a read may still be using. */
  earlierBytes: Promise<Handle>[] | undefined;
  /** The attributes of its data file. Only we change that, so they hold until we do. */
  dataStat: Promise<Stat> | undefined;
  /** Whether a commit has given its data file to the source, if that is known. See `Contents.isGivenAway`. */
  isGivenAway: boolean | undefined;
  /** When it was last written, by our clock. The data file's is coarser, and may lag behind `ctime`. */
  writtenAt: bigint | undefined;
  /** Its data file has at least this many bytes. */
  leastSize = 0;
  /** A file that was made without a name may get one. A file that has lost its names may not. */
  awaitsName = false;
  locks: LockTable | undefined;

  constructor(number: number, id: number, attributes: Attributes) {
    this.number = number;
    this.id = id;
    this.attributes = attributes;
  }

  get kind(): Kind {
    return this.attributes.kind;
  }

  /** The number of its data file, if it has bytes of its own. */
  get data(): number | undefined {
    return dataOf(this.number, this.attributes);
  }
}

/** Whether it is a symbolic link or a special file, of which the attributes say all. */
export const isSpecial = ({ kind }: { readonly kind: Kind }): boolean =>
  kind !== "file" && kind !== "directory";

export const dataOf = (number: number, { kind, origin, data }: Attributes): number | undefined =>
  kind === "file" && origin === undefined ? (data ?? number) : undefined;

const NO_PATHS: readonly string[] = [];

/** Every path at which the source has the file that these attributes stand for. */
export const sourcePathsOf = ({ origin, aliases }: Attributes): readonly string[] =>
  origin === undefined ? NO_PATHS : [origin, ...(aliases ?? NO_PATHS)];

/** The inverse of `sourcePathsOf`. */
export const borrowing = ([origin, ...aliases]: readonly string[]): Partial<Attributes> => ({
  origin,
  aliases: aliases.length > 0 ? aliases : undefined,
});

/** The attributes of an inode that stands for the source's `path`, but for those that cost a call. */
export function attributesOf(path: string, stat: Stat): Attributes {
  const { kind, mode, uid, gid, rdev, atime, mtime, ctime, btime, flags } = stat;
  if (kind === "file") return { kind, mode, uid, gid, ctime, flags, origin: path };
  const origin = kind === "directory" ? undefined : path;
  return { kind, mode, uid, gid, ctime, rdev, atime, mtime, btime, flags, origin };
}
