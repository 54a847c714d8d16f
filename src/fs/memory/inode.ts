import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import type { Access, Changes, Handle, Kind, Stat } from "../tree.ts";
import { Volume } from "../volume.ts";
import { Contents } from "./contents.ts";

export const READ = 0o400;
export const WRITE = 0o200;
const BLOCK_SIZE = 512;

const volume = new Volume();
let inodesMade = 0;

const now = (): bigint => BigInt(Math.round((performance.timeOrigin + performance.now()) * 1e3)) * 1000n;

/** One file in memory, whatever names it has. Only the fields that suit its kind are used. */
export class MemoryInode {
  readonly id: number = volume.id(++inodesMade % 2 ** 32, Math.floor(inodesMade / 2 ** 32));
  readonly kind: Kind;
  readonly contents = new Contents();
  readonly children = new Map<string, MemoryInode>();
  readonly xattrs = new Map<string, Uint8Array>();
  mode: number;
  links = 0;
  uid: number = process.getuid?.() ?? 0;
  gid: number = process.getgid?.() ?? 0;
  rdev = 0;
  target = "";
  atime: bigint = now();
  mtime: bigint = this.atime;
  ctime: bigint = this.atime;

  constructor(kind: Kind, mode: number) {
    this.kind = kind;
    this.mode = mode;
  }

  stat(): Stat {
    const { kind, id, mode, links, uid, gid, rdev, atime, mtime, ctime } = this;
    const size = kind === "symlink" ? toBytes(this.target).length : this.contents.size;
    const blocks = Math.ceil(this.contents.allocated / BLOCK_SIZE);
    return { kind, id, mode, links, uid, gid, size, blocks, rdev, atime, mtime, ctime };
  }

  /** The user owns every file in memory, so the owner's bits decide; root needs none. */
  demand(permission: number): void {
    if (process.getuid?.() !== 0 && (this.mode & permission) !== permission) throw new FsError("EACCES");
  }

  modified(): void {
    this.ctime = now();
    this.mtime = this.ctime;
  }

  change({ size, mode, uid, gid, atime, mtime }: Changes): void {
    if (size !== undefined) {
      if (this.kind !== "file") throw new FsError(this.kind === "directory" ? "EISDIR" : "EINVAL");
      this.contents.resize(size);
      this.modified();
    }
    this.ctime = now();
    this.mode = mode ?? this.mode;
    this.uid = uid ?? this.uid;
    this.gid = gid ?? this.gid;
    this.atime = atime === "now" ? this.ctime : (atime ?? this.atime);
    this.mtime = mtime === "now" ? this.ctime : (mtime ?? this.mtime);
  }

  open(access: Access): Handle {
    if (access.truncate) this.change({ size: 0 });
    const allow = (allowed: boolean | undefined): void => {
      if (!allowed) throw new FsError("EBADF");
    };
    return {
      read: async (into, offset) => {
        allow(access.read || !access.write);
        return this.contents.read(into, offset);
      },
      write: async (data, offset) => {
        allow(access.write);
        this.contents.write(data, access.append ? this.contents.size : offset);
        this.modified();
        return data.length;
      },
      setattr: async (changes) => {
        allow(access.write || changes.size === undefined);
        this.change(changes);
      },
      stat: async () => this.stat(),
      sync: async () => {},
      close: async () => {},
    };
  }
}
