import { FsError } from "../../fs/error.ts";
import { checkPath, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, Entry, NewNode, Stat, Tree, Usage, Xattrs } from "../../fs/tree.ts";
import { kindOfQid } from "../wire/qid.ts";
import { ClassicOps } from "./classic.ts";
import type { Attachment, DialectOps, Opened } from "./dialect.ts";
import { checkDirectory, type Walked } from "./fids.ts";
import { RemoteFile } from "./file.ts";
import { LinuxOps } from "./linux.ts";
import { remoteXattrs } from "./xattrs.ts";

/**
 * A server's files, for as long as one connection lasts. A server may follow a symbolic link
 * where a tree must not, so nothing that would act on a link's target is ever sent for one.
 */
export class AttachedTree implements Tree {
  readonly attachment: Attachment;
  readonly xattrs: Xattrs | undefined;
  readonly #verbs: DialectOps;

  constructor(link: Attachment) {
    const isLinux = link.rpc.negotiated.dialect === "9P2000.L";
    this.attachment = link;
    this.#verbs = isLinux ? new LinuxOps(link) : new ClassicOps(link);
    this.xattrs = isLinux ? remoteXattrs(link) : undefined;
  }

  stat(path: string): Promise<Stat> {
    const { fids } = this.attachment;
    return path === "/"
      ? this.#verbs.stat(fids.root.fid)
      : fids.with(path, ({ fid }) => this.#verbs.stat(fid));
  }

  list(path: string): Promise<Entry[]> {
    return this.attachment.fids.withDirectory(path, (fid) => this.#verbs.list(fid));
  }

  open(path: string, access: Access): Promise<RemoteFile> {
    return this.#openFile(path, access, (walked) => this.#verbs.open(checkFile(walked).fid, access));
  }

  async create(path: string, mode: number, access: Access): Promise<RemoteFile> {
    return this.#openFile(parentOfNew(path), access, (walked) =>
      this.#verbs.create(checkDirectory(walked).fid, nameOf(path), mode, access),
    );
  }

  async make(path: string, node: NewNode): Promise<void> {
    await this.attachment.fids.withDirectory(parentOfNew(path), (fid) =>
      this.#verbs.make(fid, nameOf(path), node),
    );
  }

  readlink(path: string): Promise<string> {
    return this.attachment.fids.with(path, async ({ fid, kind }) => {
      if (kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
      const target = await this.#verbs.readlink(fid);
      if (target === "" || target.includes("\0"))
        throw new FsError("EPROTO", "the server sent an invalid link");
      return target;
    });
  }

  async remove(path: string): Promise<void> {
    if (path === "/") throw new FsError("EBUSY");
    await this.attachment.fids.release("Tremove", (await this.attachment.fids.walk(path)).fid);
  }

  async rename(from: string, to: string): Promise<void> {
    if (checkPath(from) === "/" || checkPath(to) === "/") throw new FsError("EBUSY");
    await this.#verbs.rename(from, to);
  }

  setattr(path: string, changes: Changes): Promise<void> {
    return this.attachment.fids.with(path, async ({ fid, kind }) => {
      if (kind === "symlink" && (changes.mode !== undefined || changes.size !== undefined)) {
        throw new FsError("ENOTSUP", "a symbolic link has no mode or size to set");
      }
      await this.#verbs.setattr(fid, changes);
    });
  }

  statfs(path: string): Promise<Usage> {
    return this.attachment.fids.with(path, ({ fid }) => this.#verbs.statfs(fid));
  }

  async #openFile(
    path: string,
    access: Access,
    open: (walked: Walked) => Promise<Opened>,
  ): Promise<RemoteFile> {
    const walked = await this.attachment.fids.walk(path);
    try {
      const opened = await open(walked);
      checkFile({ fid: walked.fid, kind: kindOfQid(opened.qid) });
      return new RemoteFile(this.attachment, this.#verbs, walked.fid, opened, access);
    } catch (error) {
      this.attachment.fids.discard(walked.fid);
      throw error;
    }
  }
}

function checkFile(walked: Walked): Walked {
  if (walked.kind !== "file") throw new FsError(walked.kind === "symlink" ? "ELOOP" : "EISDIR");
  return walked;
}

function parentOfNew(path: string): string {
  if (checkPath(path) === "/") throw new FsError("EEXIST");
  return parentOf(path);
}
