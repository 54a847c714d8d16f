import { currentOrigin } from "../async/caller.ts";
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { afterSetattr, afterWrite, LockTable, type Metadata } from "../posix/index.ts";
import { now, requestedTime } from "../time.ts";
import type { Changes, Kind, Notice, Stat } from "../tree.ts";
import { Volume } from "../volume.ts";
import type { Announcer } from "../watch.ts";
import { MemoryContents } from "./contents.ts";

const SECTORS_IN_BLOCK = 8;

const volume = new Volume();
let inodesMade = 0;

/** One name of a file. A rename changes it in place, so that an open file keeps up with its name. */
export interface MemoryDentry {
  readonly inode: MemoryInode;
  /** Absent from the root. */
  parent: MemoryDentry | undefined;
  name: string;
}

function pathOf(dentry: MemoryDentry): string {
  const names: string[] = [];
  for (let at = dentry; at.parent; at = at.parent) names.push(at.name);
  return `/${names.reverse().join("/")}`;
}

/** One file in memory, whatever names it has. Only the fields that suit its kind are used. */
export class MemoryInode {
  readonly id: number = volume.id(++inodesMade % 2 ** 32, Math.floor(inodesMade / 2 ** 32));
  readonly announcer: Announcer;
  readonly contents = new MemoryContents();
  readonly children = new Map<string, MemoryDentry>();
  readonly locks = new LockTable();
  readonly names = new Set<MemoryDentry>();
  metadata: Metadata;
  subdirectories = 0;
  /** A file that was made without a name may get one. A file that has lost its names may not. */
  awaitsName = false;
  rdev = 0;
  target = "";
  atime: bigint = now();
  mtime: bigint = this.atime;
  ctime: bigint = this.atime;
  readonly btime: bigint = this.atime;

  constructor(metadata: Metadata, announcer: Announcer) {
    this.metadata = metadata;
    this.announcer = announcer;
  }

  get kind(): Kind {
    return this.metadata.kind;
  }

  stat(): Stat {
    const { id, rdev, atime, mtime, ctime, btime } = this;
    const { kind, mode, uid, gid, flags } = this.metadata;
    const links = kind === "directory" ? 2 + this.subdirectories : this.names.size;
    const size = kind === "symlink" ? toBytes(this.target).length : this.contents.size;
    const blocks = this.contents.blocks * SECTORS_IN_BLOCK;
    return { kind, id, mode, links, uid, gid, size, blocks, rdev, atime, mtime, ctime, btime, flags };
  }

  /** Call when a directory's entries have changed. */
  touch(): void {
    this.ctime = now();
    this.mtime = this.ctime;
  }

  /** Call when a file's bytes have changed. */
  written(via: MemoryDentry | undefined): void {
    this.metadata = afterWrite(this.metadata);
    this.touch();
    this.announce("modified", via);
  }

  /** Call when the file has gained or lost a name. The name has a notice of its own. */
  relinked(): void {
    this.ctime = now();
    this.announce("attributes", undefined);
  }

  setMetadata(metadata: Metadata, via: MemoryDentry | undefined): void {
    this.metadata = metadata;
    this.ctime = now();
    this.announce("attributes", via);
  }

  setattr(changes: Changes, via: MemoryDentry | undefined): void {
    const { size, atime, mtime } = changes;
    if (size !== undefined && this.kind !== "file")
      throw new FsError(this.kind === "directory" ? "EISDIR" : "EINVAL");
    const metadata = afterSetattr(this.metadata, changes);
    if (size !== undefined) this.contents.resize(size);
    this.metadata = metadata;
    this.ctime = now();
    if (size !== undefined) this.mtime = this.ctime;
    this.atime = requestedTime(atime, this.ctime) ?? this.atime;
    this.mtime = requestedTime(mtime, this.ctime) ?? this.mtime;
    this.announce(size === undefined ? "attributes" : "modified", via);
  }

  /** Under each of its names, but silently under those that the change did not come through. */
  announce(kind: Notice["kind"], via: MemoryDentry | undefined): void {
    if (this.announcer.isIdle) return;
    const notice = { kind, isDirectory: this.kind === "directory", origin: currentOrigin() };
    for (const name of this.names)
      this.announcer.announce({ ...notice, path: pathOf(name), silent: name !== via });
  }
}
