import { FsError } from "../../fs/error.ts";
import { checkPath, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, Entry, NewNode, Stat, Tree, Usage, Xattrs } from "../../fs/tree.ts";
import { kindOfQid } from "../wire/qid.ts";
import { ClassicVerbs } from "./classic.ts";
import { checkDirectory, type Walked } from "./fids.ts";
import { RemoteFile } from "./file.ts";
import { LinuxVerbs } from "./linux.ts";
import type { Link, Opened, Verbs } from "./verbs.ts";
import { remoteXattrs } from "./xattrs.ts";

/**
 * A server's files, for as long as one connection lasts. A server may follow a symbolic link
 * where a tree must not, so nothing that would act on a link's target is ever sent for one.
 */
export class AttachedTree implements Tree {
  readonly link: Link;
  readonly xattrs: Xattrs | undefined;
  readonly #verbs: Verbs;

  constructor(link: Link) {
    const isLinux = link.rpc.terms.dialect === "9P2000.L";
    this.link = link;
    this.#verbs = isLinux ? new LinuxVerbs(link) : new ClassicVerbs(link);
    this.xattrs = isLinux ? remoteXattrs(link) : undefined;
  }

  stat(path: string): Promise<Stat> {
    const { fids } = this.link;
    return path === "/"
      ? this.#verbs.stat(fids.root.fid)
      : fids.with(path, ({ fid }) => this.#verbs.stat(fid));
  }

  list(path: string): Promise<Entry[]> {
    return this.link.fids.withDirectory(path, (fid) => this.#verbs.list(fid));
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
    await this.link.fids.withDirectory(parentOfNew(path), (fid) => this.#verbs.make(fid, nameOf(path), node));
  }

  readlink(path: string): Promise<string> {
    return this.link.fids.with(path, async ({ fid, kind }) => {
      if (kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
      const target = await this.#verbs.readlink(fid);
      if (target === "" || target.includes("\0"))
        throw new FsError("EPROTO", "the server sent an invalid link");
      return target;
    });
  }

  async remove(path: string): Promise<void> {
    if (path === "/") throw new FsError("EBUSY");
    await this.link.fids.release("Tremove", (await this.link.fids.walk(path)).fid);
  }

  async rename(from: string, to: string): Promise<void> {
    if (checkPath(from) === "/" || checkPath(to) === "/") throw new FsError("EBUSY");
    await this.#verbs.rename(from, to);
  }

  setattr(path: string, changes: Changes): Promise<void> {
    return this.link.fids.with(path, async ({ fid, kind }) => {
      if (kind === "symlink" && (changes.mode !== undefined || changes.size !== undefined)) {
        throw new FsError("ENOTSUP", "a symbolic link has no mode or size to set");
      }
      await this.#verbs.setattr(fid, changes);
    });
  }

  statfs(path: string): Promise<Usage> {
    return this.link.fids.with(path, ({ fid }) => this.#verbs.statfs(fid));
  }

  async #openFile(
    path: string,
    access: Access,
    open: (walked: Walked) => Promise<Opened>,
  ): Promise<RemoteFile> {
    const walked = await this.link.fids.walk(path);
    try {
      const opened = await open(walked);
      checkFile({ fid: walked.fid, kind: kindOfQid(opened.qid) });
      return new RemoteFile(this.link, this.#verbs, walked.fid, opened, access);
    } catch (error) {
      this.link.fids.discard(walked.fid);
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
