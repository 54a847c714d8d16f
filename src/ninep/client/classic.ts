import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError, hasCode, unsupported } from "../../fs/error.ts";
import { child, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, Entry, NewNode, Stat, Usage } from "../../fs/tree.ts";
import { flagsOf } from "../wire/access.ts";
import { readAll } from "../wire/codec.ts";
import { DirMode, OpenMode } from "../wire/constants.ts";
import { DONT_TOUCH, dirModeOf, extensionOf, secondsOf, statOfDir, UNTOUCHED } from "../wire/dir.ts";
import { type Dir, dir } from "../wire/messages.ts";
import { type Attachment, type DialectOps, gather, idOf, type OpenReply } from "./dialect.ts";
import { anyKind, type KindCheck } from "./fids.ts";
import { ownerNames } from "./owners.ts";
import { ConnectionLost } from "./rpc.ts";
import { transferSize } from "./transfer.ts";

const NO_USAGE: Usage = {
  blockSize: 4096,
  blocks: 0,
  freeBlocks: 0,
  availableBlocks: 0,
  files: 0,
  freeFiles: 0,
};

const isRefusal = (error: unknown): boolean => !(error instanceof ConnectionLost || hasCode(error, "EINTR"));

const wireTime = (time: bigint | "now" | undefined): number =>
  time === undefined ? DONT_TOUCH : time === "now" ? Math.floor(Date.now() / 1000) : secondsOf(time);

/** 9P2000 and 9P2000.u */
export class ClassicOps implements DialectOps {
  readonly appends = false;
  readonly #attachment: Attachment;
  readonly #isUnix: boolean;

  constructor(attachment: Attachment) {
    this.#attachment = attachment;
    this.#isUnix = attachment.rpc.negotiated.dialect === "9P2000.u";
  }

  async stat(fid: number): Promise<Stat> {
    return this.#statOf(await this.#dir(fid));
  }

  async setattr(fid: number, { mode, uid, gid, size, atime, mtime }: Changes): Promise<void> {
    const stat = { ...UNTOUCHED, length: size ?? UNTOUCHED.length, mtime: wireTime(mtime) };
    const hasNamedOwner = !this.#isUnix && (uid !== undefined || gid !== undefined);
    const before = mode !== undefined || hasNamedOwner ? await this.#dir(fid) : undefined;
    if (before && mode !== undefined) {
      const otherBits = before.mode & ~this.#dirMode("file", 0o7777);
      stat.mode = (otherBits | this.#dirMode("file", mode)) >>> 0;
    }
    if (before && hasNamedOwner) {
      Object.assign(stat, await ownerNames(before, this.#statOf(before), uid, gid));
      const changesNothing =
        stat.uid + stat.gid === "" && [mode, size, atime, mtime].every((each) => each === undefined);
      if (changesNothing) return;
    } else {
      Object.assign(stat, { nuid: uid, ngid: gid });
    }
    try {
      await this.#wstat(fid, { ...stat, atime: wireTime(atime) });
    } catch (error) {
      // Plan 9's own servers refuse to set the time of last access.
      if (atime === undefined || mtime === undefined || !isRefusal(error)) throw error;
      await this.#wstat(fid, stat);
    }
  }

  open(fid: number, access: Access): Promise<OpenReply> {
    return this.#attachment.rpc.call({ type: "Topen", fid, mode: this.#openMode(access) });
  }

  create(fid: number, name: string, mode: number, access: Access): Promise<OpenReply> {
    const perm = this.#dirMode("file", mode);
    return this.#attachment.rpc.call({ type: "Tcreate", fid, name, perm, mode: this.#openMode(access) });
  }

  async make(fid: number, name: string, node: NewNode): Promise<void> {
    const { rpc, fids } = this.#attachment;
    const create = (perm: number, extension: string): Promise<unknown> =>
      rpc.call({ type: "Tcreate", fid, name, perm, mode: OpenMode.READ, extension });
    if (node.kind === "directory") await create(this.#dirMode(node.kind, node.mode), "");
    else if (!this.#isUnix) throw new FsError("ENOTSUP", "9P2000 has only files and directories");
    else if (node.kind === "symlink") await create(this.#dirMode(node.kind, 0o777), node.target);
    else if (node.kind === "hardlink")
      await fids.with(node.existing, anyKind, (old) => create(DirMode.LINK, `${old}\n`));
    else await create(this.#dirMode(node.kind, node.mode), extensionOf({ ...node, links: 1 }));
  }

  async list(fid: number): Promise<Entry[]> {
    const { rpc } = this.#attachment;
    const count = transferSize(rpc, await this.open(fid, { read: true }));
    let offset = 0;
    return gather(this.#attachment, async () => {
      const { data } = await rpc.call({ type: "Tread", fid, offset, count });
      offset += data.length;
      return readAll(dir, data, rpc.negotiated.dialect).map((record) => {
        const stat = this.#statOf(record);
        return { name: record.name, kind: stat.kind, id: stat.id, stat };
      });
    });
  }

  async readlink(fid: number): Promise<string> {
    const { extension } = await this.#dir(fid);
    if (!extension) throw new FsError("ENOTSUP", "9P2000 cannot carry a symbolic link");
    return extension;
  }

  async rename(from: string, to: string): Promise<void> {
    if (parentOf(from) !== parentOf(to)) throw new FsError("EXDEV", "9P2000 renames only within a directory");
    try {
      await this.#setName(from, to);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
      await this.#replace(from, to, error);
    }
  }

  /** A server that takes no wstat at all has nothing to commit. */
  async sync(fid: number): Promise<void> {
    await this.#wstat(fid, UNTOUCHED).catch((error: unknown) => {
      if (!hasCode(error, "ENOTSUP", "EACCES", "EPERM")) throw error;
    });
  }

  readonly lock = unsupported;
  readonly testLock = unsupported;

  /** These dialects cannot ask, and zeros are how a file system says so. */
  async statfs(): Promise<Usage> {
    return NO_USAGE;
  }

  /** Plan 9's servers rename over nothing. The old file steps aside, and goes only once the new is in. */
  async #replace(from: string, to: string, refusal: FsError): Promise<void> {
    const { fids } = this.#attachment;
    const refuseDirectory: KindCheck = (kind) => {
      if (kind === "directory") throw refusal;
    };
    for (const path of [from, to]) {
      await fids.with(path, refuseDirectory, async () => {});
    }
    const aside = child(parentOf(to), `.frg-replaced-${crypto.randomUUID()}`);
    await uninterruptibly(async () => {
      await this.#setName(to, aside);
      await this.#setName(from, to).catch(async (error: unknown) => {
        await this.#setName(aside, to);
        throw error;
      });
      await fids.remove(aside);
    });
  }

  #setName(from: string, to: string): Promise<unknown> {
    return this.#attachment.fids.with(from, anyKind, (fid) =>
      this.#wstat(fid, { ...UNTOUCHED, name: nameOf(to) }),
    );
  }

  #wstat(fid: number, stat: Dir): Promise<unknown> {
    return this.#attachment.rpc.call({ type: "Twstat", fid, stat });
  }

  async #dir(fid: number): Promise<Dir> {
    return (await this.#attachment.rpc.call({ type: "Tstat", fid })).stat;
  }

  #statOf(record: Dir): Stat {
    return statOfDir(record, idOf(this.#attachment, record.qid));
  }

  #dirMode(kind: Stat["kind"], mode: number): number {
    return dirModeOf(kind, mode, this.#attachment.rpc.negotiated.dialect);
  }

  #openMode(access: Access): number {
    return flagsOf({ ...access, append: access.append && this.#isUnix }, OpenMode);
  }
}
