/** The kernel's inodes, as the driver knows them. */
import { FsError } from "../../fs/error.ts";
import type { Access, Handle, Kind, Stat, Tree } from "../../fs/tree.ts";
import type { Writer } from "../appending.ts";
import { openSameFile } from "../handles.ts";

export interface OpenFile extends Writer {
  readonly node: Node;
}

export interface Dentry {
  readonly parent: Directory;
  readonly name: string;
}

export const keyOf = ({ parent, name }: Dentry): string => `${parent.id}/${name}`;

/**
 * A request names an inode and a tree wants a path, so a node remembers its names. A file has one
 * node under all of them. A closed file with one name moves on to whatever file of the same kind
 * that name comes to mean; an open one never does, since its pages belong to one file.
 *
 * The trap is that the kernel ignores any answer that an invalidation has overtaken, so a node that
 * has moved on may have the size of its former file. Where there are notices, which cause such
 * invalidations, the node is opened only if the kernel can find no other, as at the root of a mount.
 */
export class Node {
  readonly id: number;
  readonly kind: Kind;
  /** The name that requests go by. Absent from the root, and once the last name is removed through the mount. */
  parent: Directory | undefined = undefined;
  name = "";
  /** The next node of the same file that cannot be this one, as when it is also bound read-only. */
  twin: Node | undefined = undefined;
  /** How many times the kernel has been given this node, less what it has forgotten. */
  lookups = 0;
  /** Until this `performance.now()`, the kernel may use one of its names without asking. */
  namedUntil = 0;

  /** The `Stat.id`, mode, size and ctime that were seen last. The id is 0 before the first. */
  fileId = 0;
  mode = 0;
  size = 0;
  changedAt = 0;
  /** Whether the data, link or listing that the kernel holds is known to be of that version. */
  pagesCurrent = false;

  // Most nodes never need the rest, and there can be millions. So these start out on the prototype.
  declare otherNames: Dentry[] | undefined;
  declare opens: readonly OpenFile[];
  /** Nonzero while the kernel reads and writes the host's file by itself. */
  declare backingId: number;
  /** How many copies we have made straight to the host's file, whose notices have yet to come. */
  declare copies: number;
  /** A mapping that was made by passthrough can go on changing the file after it has been closed. */
  declare mayBeMapped: boolean;
  /** The thread that made the file through the mount, or 0. */
  declare creator: number;
  /** It was made with O_TMPFILE and O_EXCL. */
  declare staysUnnamed: boolean | undefined;
  /** The thread that was last sent to walk afresh because the file is missing. */
  declare missingFor: number | undefined;
  /** It has come to stand for another file than its first. */
  declare hasMovedOn: boolean;
  /** Its size has changed since it was last opened. Of two answers that crossed, the kernel may have kept the older. */
  declare hasNewSize: boolean;
  /** The `Stat.id` of the file whose birth time the kernel has. Nothing but a STATX makes it take another. */
  declare birthOf: number | undefined;
  /** The text of a symbolic link that was replaced through the mount, for a walk that had already reached it. */
  declare lastTarget: string | undefined;
  /** Of a directory or a special file, which a program can go on using, with no handle of ours, once it is removed. */
  declare lastStat: Stat | undefined;
  /** The same for the extended attributes of a directory that was open. */
  declare lastXattrs: ReadonlyMap<string, Uint8Array> | undefined;
  /** Attributes whose short lease we hold in the kernel's place, until that `performance.now()`: see access-calls.ts. */
  declare withheld: { readonly stat: Stat; readonly until: number } | undefined;

  static {
    Object.assign(Node.prototype, {
      otherNames: undefined,
      opens: [],
      backingId: 0,
      copies: 0,
      mayBeMapped: false,
      creator: 0,
      hasMovedOn: false,
      hasNewSize: false,
    });
  }

  constructor(id: number, kind: Kind) {
    this.id = id;
    this.kind = kind;
  }

  get isRoot(): boolean {
    return false;
  }

  get hasName(): boolean {
    return this.parent !== undefined || this.isRoot;
  }

  /** What `stat` shows of a directory or a special file that has been removed through the mount. */
  get removedStat(): Stat | undefined {
    return this.hasName ? undefined : this.lastStat;
  }

  get names(): Dentry[] {
    return this.parent ? [{ parent: this.parent, name: this.name }, ...(this.otherNames ?? [])] : [];
  }

  set names([first, ...others]: Dentry[]) {
    this.parent = first?.parent;
    this.name = first?.name ?? "";
    this.otherNames = others.length > 0 ? others : undefined;
  }

  /** Whether a lookup of its name would now give another node. It keeps its path, for when it is closed. */
  get isDisplaced(): boolean {
    return !this.isRoot && this.parent?.children.get(this.name) !== this;
  }

  /** Whether its path leads to it. */
  get isAttached(): boolean {
    return !this.isDisplaced && (this.parent?.isAttached ?? true);
  }

  get path(): string {
    if (this.parent) return this.parent.pathOf(this.name);
    // A file's name may have gone to another since the kernel looked, and ESTALE makes it look again.
    if (!this.isRoot) throw new FsError(this.kind === "directory" ? "ENOENT" : "ESTALE");
    return "/";
  }

  canBe(stat: Stat): boolean {
    if (stat.kind !== this.kind) return false;
    return stat.id === this.fileId || this.fileId === 0 || (this.opens.length === 0 && !this.otherNames);
  }

  /** Whether the kernel might read the file that `stat` describes with the size of another. */
  risksWrongSize({ id }: Stat): boolean {
    const isOther = this.hasMovedOn || (this.fileId !== 0 && this.fileId !== id);
    return isOther && this.kind === "file" && this.parent?.watch !== undefined;
  }

  /** Whether a name of this node may go on meaning it. The kernel keeps a link's text with its inode. */
  mayKeepName(stat: Stat): boolean {
    return this.canBe(stat) && (this.kind !== "symlink" || (this.pagesCurrent && this.hasVersion(stat)));
  }

  /** Another handle on an open node's file, if it can be had by its name. */
  async openAgain(tree: Tree, access: Access): Promise<Handle | undefined> {
    return this.isAttached ? openSameFile(tree, this.path, this.fileId, access) : undefined;
  }

  /** Only a file that has no name anywhere is opened for more than before, so that no write can get round the view. */
  async reopenRemoved(access: Access): Promise<Handle> {
    const held = this.opens[0]?.handle;
    if (!held?.reopen || (await held.stat()).links > 0) throw new FsError("ESTALE");
    return held.reopen(access);
  }

  /** For when the file is gone, and the kernel asks all the same. */
  lastKnownStat(owner: Pick<Stat, "uid" | "gid">, links: number): Stat {
    if (this.lastStat) return { ...this.lastStat, links };
    const { kind, mode, size } = this;
    const time = BigInt(this.changedAt);
    const times = { atime: time, mtime: time, ctime: time };
    return { kind, id: this.fileId || this.id, mode, links, size, blocks: 0, rdev: 0, ...owner, ...times };
  }

  hasVersion(stat: Stat): boolean {
    return stat.id === this.fileId && stat.size === this.size && Number(stat.ctime) === this.changedAt;
  }
}

/** A directory's place in the tree's watcher. */
export interface DirectoryWatch {
  readonly path: string;
  /** The cache's clock when the tree agreed. Whatever was asked since is covered by announcements. */
  since: number;
}

/** The kernel allows a directory one name, so one that is bound twice has two nodes. */
export class Directory extends Node {
  /** Counts the moves of any directory, each of which may change the paths of many. */
  static moves = 0;

  readonly children = new Map<string, Node>();
  /** The names that the kernel may remember as missing. */
  missing: Set<string> | undefined = undefined;
  /** How many programs have it open. */
  readers = 0;
  watch: DirectoryWatch | undefined = undefined;
  /** The tree is not asked to watch it again before this `performance.now()`. */
  unwatchableUntil = 0;
  #prefix = "";
  #prefixAsOf = -1;

  constructor(id: number) {
    super(id, "directory");
  }

  pathOf(name: string): string {
    if (this.#prefixAsOf !== Directory.moves) {
      this.#prefix = this.isRoot ? "/" : `${this.path}/`;
      this.#prefixAsOf = Directory.moves;
    }
    return this.#prefix + name;
  }

  /** This directory and those beneath it, parents first. */
  subtree(): Directory[] {
    const found: Directory[] = [this];
    for (const { children } of found) {
      for (const child of children.values()) if (child instanceof Directory) found.push(child);
    }
    return found;
  }
}

/** The tree's `/`. */
export class RootDirectory extends Directory {
  override get isRoot(): boolean {
    return true;
  }
}

export const isSpecial = (kind: Kind): boolean =>
  kind !== "file" && kind !== "directory" && kind !== "symlink";
