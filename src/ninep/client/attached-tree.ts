import { FsError, hasCode } from "../../fs/error.ts";
import { checkPath, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, NewNode, Stat, Usage, Xattrs } from "../../fs/tree.ts";
import { kindOfQid } from "../wire/qid.ts";
import { ClassicOps } from "./classic.ts";
import type { Attachment, DialectOps, OpenOptions, OpenReply, RemoteEntry } from "./dialect.ts";
import { anyKind, type KindCheck, onlyDirectory } from "./fids.ts";
import { RemoteFile } from "./file.ts";
import { LinuxOps } from "./linux.ts";
import { remoteXattrs } from "./xattrs.ts";

/** Requests that go out behind an open, without waiting for its reply. It must not fail. */
export type Follower = (file: RemoteFile) => Promise<unknown>;

/**
 * A server's files, for as long as one connection lasts. A server may follow a symbolic link
 * where a tree must not, so each operation says which kinds of file it may be sent for.
 */
export class AttachedTree {
  readonly attachment: Attachment;
  readonly xattrs: Xattrs | undefined;
  readonly #ops: DialectOps;

  constructor(attachment: Attachment) {
    const isLinux = attachment.rpc.negotiated.dialect === "9P2000.L";
    this.attachment = attachment;
    this.#ops = isLinux ? new LinuxOps(attachment) : new ClassicOps(attachment);
    this.xattrs = isLinux ? remoteXattrs(attachment, this.#ops) : undefined;
  }

  stat(path: string): Promise<Stat> {
    const { fids, rpc } = this.attachment;
    // In order, a request on the root's own fid would hold up every walk behind it.
    if (path === "/" && !rpc.isExtended) return this.#ops.stat(fids.root.fid);
    return fids.with(path, anyKind, (fid) => this.#ops.stat(fid));
  }

  list(path: string, withStats: boolean): Promise<RemoteEntry[]> {
    return this.attachment.fids.with(path, onlyDirectory, (fid) => this.#ops.list(fid, withStats));
  }

  open(path: string, access: Access, follower?: Follower, options?: OpenOptions): Promise<RemoteFile> {
    return this.#openFile(path, onlyFile, access, follower, (fid) => this.#ops.open(fid, access, options));
  }

  async create(path: string, mode: number, access: Access, follower?: Follower): Promise<RemoteFile> {
    const create = (fid: number): Promise<OpenReply> => this.#ops.create(fid, nameOf(path), mode, access);
    return this.#openFile(parentOfNew(path), onlyDirectory, access, follower, create);
  }

  async make(path: string, node: NewNode): Promise<void> {
    const make = (fid: number): Promise<void> => this.#ops.make(fid, nameOf(path), node);
    await this.attachment.fids.with(parentOfNew(path), onlyDirectory, make);
  }

  async readlink(path: string): Promise<string> {
    const target = await this.attachment.fids.with(path, onlyLink, (fid) => this.#ops.readlink(fid));
    if (target === "" || target.includes("\0"))
      throw new FsError("EPROTO", "the server sent an invalid link");
    return target;
  }

  async remove(path: string): Promise<void> {
    if (path === "/") throw new FsError("EBUSY");
    await this.attachment.fids.remove(path);
  }

  async rename(from: string, to: string): Promise<void> {
    if (checkPath(from) === "/" || checkPath(to) === "/") throw new FsError("EBUSY");
    await this.#ops.rename(from, to);
  }

  /** Gives the new attributes, if they can be had in the same round trip. */
  setattr(path: string, changes: Changes): Promise<Stat | undefined> {
    const { fids, rpc } = this.attachment;
    const check: KindCheck = (kind) => {
      if (kind === "symlink" && (changes.mode !== undefined || changes.size !== undefined)) {
        throw new FsError("ENOTSUP", "a symbolic link has no mode or size to set");
      }
    };
    return fids.with(path, check, async (fid) => {
      const stat = async (): Promise<Stat | undefined> =>
        rpc.isExtended ? this.#ops.stat(fid).catch(() => undefined) : undefined;
      return (await rpc.inOrder(this.#ops.setattr(fid, changes), stat))[1];
    });
  }

  statfs(path: string): Promise<Usage> {
    return this.attachment.fids.with(path, anyKind, (fid) => this.#ops.statfs(fid));
  }

  /** Other 9P2000.L servers sync only an open fid, and to open a FIFO would wait for a writer. */
  sync(path: string): Promise<void> {
    const { fids, rpc } = this.attachment;
    const ops = this.#ops;
    return fids.with(path, anyKind, async (fid) => {
      if (rpc.negotiated.dialect === "9P2000.L" && !rpc.isExtended) {
        const { kind } = await ops.stat(fid);
        if (kind !== "file" && kind !== "directory") return;
        await ops.open(fid, { read: true }).catch((error: unknown) => {
          if (!hasCode(error, "EACCES") || kind !== "file") throw error;
          return ops.open(fid, { write: true });
        });
      }
      await ops.sync(fid);
    });
  }

  #openFile(
    path: string,
    check: KindCheck,
    access: Access,
    follower: Follower | undefined,
    open: (fid: number) => Promise<OpenReply>,
  ): Promise<RemoteFile> {
    const { fids, rpc } = this.attachment;
    return fids.keep(path, check, async (fid) => {
      const file = new RemoteFile(this.attachment, this.#ops, fid, access);
      const opening = open(fid).then((opened) => {
        onlyFile(kindOfQid(opened.qid));
        file.adopt(opened);
      });
      // An open that changes nothing may be overtaken, on any server.
      const isOrdered = rpc.isExtended || (check === onlyFile && !access.truncate);
      await rpc.inOrder(opening, async () => follower?.(file), isOrdered);
      return file;
    });
  }
}

const onlyFile: KindCheck = (kind) => {
  if (kind !== "file") throw new FsError(kind === "symlink" ? "ELOOP" : "EISDIR");
};

const onlyLink: KindCheck = (kind) => {
  if (kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
};

function parentOfNew(path: string): string {
  if (checkPath(path) === "/") throw new FsError("EEXIST");
  return parentOf(path);
}
