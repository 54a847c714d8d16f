import { FsError, hasCode } from "../../fs/error.ts";
import { kindOfDirentType, unixMode } from "../../fs/mode.ts";
import { nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, Lock, NewNode, Stat, Usage } from "../../fs/tree.ts";
import { majorOf, minorOf } from "../../sys/device-number.ts";
import { flagsOf } from "../wire/access.ts";
import { setattrRequest, statOfGetattr } from "../wire/attributes.ts";
import { readAll } from "../wire/codec.ts";
import { GETATTR_BASIC, LinuxOpen, LockStatus, LockType } from "../wire/constants.ts";
import {
  direntPlus,
  EXTENSION_ASKED,
  EXTENSION_GRANTED,
  LOCK_IS_FLOCK,
  OPEN_ONLY_STORED,
} from "../wire/extension.ts";
import { lockOfRequest, requestOfLock } from "../wire/locks.ts";
import { dirent } from "../wire/messages.ts";
import { kindOfQid } from "../wire/qid.ts";
import {
  type Attachment,
  type DialectOps,
  gather,
  idOf,
  type OpenOptions,
  type OpenReply,
  type RemoteEntry,
} from "./dialect.ts";
import { anyKind, onlyDirectory } from "./fids.ts";
import { transferSize } from "./transfer.ts";

/** An entry of Rreaddir whose name has 255 bytes. */
const LONGEST_DIRENT = 279;
/** Below this, an entry with its attributes might not fit in a reply. */
const ROOM_FOR_ATTRIBUTES = 2048;

/** Some servers know a lock's owner only by this name and a number, whatever the connection. */
const CLIENT_ID = `frg-${Math.random().toString(36).slice(2)}`;

const ownGid = (): number => process.getgid?.() ?? 0;

/** 9P2000.L */
export class LinuxOps implements DialectOps {
  readonly appends = true;
  readonly #attachment: Attachment;
  #hasAskedForExtension = false;

  constructor(attachment: Attachment) {
    this.#attachment = attachment;
  }

  async stat(fid: number): Promise<Stat> {
    const { rpc } = this.#attachment;
    const mask = this.#hasAskedForExtension ? GETATTR_BASIC : GETATTR_BASIC | EXTENSION_ASKED;
    const reply = await rpc.call({ type: "Tgetattr", fid, mask });
    this.#hasAskedForExtension = true;
    rpc.isExtended ||= mask !== GETATTR_BASIC && reply.valid === (GETATTR_BASIC | EXTENSION_GRANTED);
    return statOfGetattr(reply, idOf(this.#attachment, reply.qid));
  }

  async setattr(fid: number, changes: Changes): Promise<void> {
    await this.#attachment.rpc.call(setattrRequest(fid, changes));
  }

  open(fid: number, access: Access, { onlyStored }: OpenOptions = {}): Promise<OpenReply> {
    return this.#attachment.rpc.call({
      type: "Tlopen",
      fid,
      flags: flagsOf(access, LinuxOpen) | LinuxOpen.NOFOLLOW | (onlyStored ? OPEN_ONLY_STORED : 0),
    });
  }

  create(fid: number, name: string, mode: number, access: Access): Promise<OpenReply> {
    const flags = flagsOf(access, LinuxOpen) | LinuxOpen.CREATE | LinuxOpen.EXCL;
    return this.#attachment.rpc.call({ type: "Tlcreate", fid, name, flags, mode, gid: ownGid() });
  }

  async make(fid: number, name: string, node: NewNode): Promise<void> {
    const { rpc, fids } = this.#attachment;
    const gid = ownGid();
    if (node.kind === "directory") {
      await rpc.call({ type: "Tmkdir", fid, name, mode: node.mode, gid });
    } else if (node.kind === "symlink") {
      await rpc.call({ type: "Tsymlink", fid, name, target: node.target, gid });
    } else if (node.kind === "hardlink") {
      await fids.with(node.existing, anyKind, (existing) =>
        rpc.call({ type: "Tlink", dfid: fid, fid: existing, name }),
      );
    } else {
      const device = { major: majorOf(node.rdev), minor: minorOf(node.rdev) };
      await rpc.call({ type: "Tmknod", fid, name, mode: unixMode(node), ...device, gid });
    }
  }

  async list(fid: number, withStats: boolean): Promise<RemoteEntry[]> {
    const { rpc } = this.#attachment;
    let count = transferSize(rpc, { iounit: 0 });
    const opening = rpc.call({ type: "Tlopen", fid, flags: LinuxOpen.DIRECTORY }).then((opened) => {
      count = transferSize(rpc, opened);
    });
    const isPlus = withStats && rpc.isExtended && count >= ROOM_FOR_ATTRIBUTES;
    const read = (): Promise<RemoteEntry[]> =>
      isPlus ? this.#listPlus(fid, count) : this.#listNames(fid, count);
    return (await rpc.inOrder(opening, read))[1];
  }

  async #listNames(fid: number, count: number): Promise<RemoteEntry[]> {
    const attachment = this.#attachment;
    // Other servers answer an entry that does not fit as they do the end, and later names would be lost.
    if (count < LONGEST_DIRENT && !this.#hasAskedForExtension) await this.stat(fid);
    if (count < LONGEST_DIRENT && !attachment.rpc.isExtended) {
      throw new FsError("EMSGSIZE", "msize is too small for a listing that may have a long name");
    }
    let offset = 0n;
    return gather(attachment, async () => {
      const { data } = await attachment.rpc.call({ type: "Treaddir", fid, offset, count });
      const records = readAll(dirent, data, "9P2000.L");
      offset = records.at(-1)?.offset ?? offset;
      return records.map(({ name, type, qid }) => ({
        name,
        kind: kindOfDirentType(type) ?? kindOfQid(qid),
        id: idOf(attachment, qid),
      }));
    });
  }

  #listPlus(fid: number, count: number): Promise<RemoteEntry[]> {
    const attachment = this.#attachment;
    let [offset, hasEnded] = [0, false];
    return gather(attachment, async () => {
      if (hasEnded) return [];
      const { data } = await attachment.rpc.call({ type: "Tread", fid, offset, count });
      const records = readAll(direntPlus, data, "9P2000.L");
      offset += data.length;
      hasEnded = records.at(-1)?.name === "";
      return records.map((record) => {
        const stat = statOfGetattr(record, idOf(attachment, record.qid));
        const { name, valid, lacksXattrs } = record;
        return {
          name,
          kind: stat.kind,
          id: stat.id,
          stat: valid === 0n ? undefined : stat,
          lacksXattrs: lacksXattrs === 1,
        };
      });
    });
  }

  async readlink(fid: number): Promise<string> {
    return (await this.#attachment.rpc.call({ type: "Treadlink", fid })).target;
  }

  /** Trename is the older form, and all that some servers have. */
  async rename(from: string, to: string): Promise<void> {
    const { rpc, fids } = this.#attachment;
    const [oldname, name] = [nameOf(from), nameOf(to)];
    await fids.with(parentOf(to), onlyDirectory, async (dfid) => {
      try {
        await fids.with(parentOf(from), onlyDirectory, (fid) =>
          rpc.call({ type: "Trenameat", fid, oldname, newfid: dfid, newname: name }),
        );
      } catch (error) {
        if (!hasCode(error, "ENOTSUP", "ENOSYS")) throw error;
        await fids.with(from, anyKind, (fid) => rpc.call({ type: "Trename", fid, dfid, name }));
      }
    });
  }

  async sync(fid: number): Promise<void> {
    await this.#attachment.rpc.call({ type: "Tfsync", fid, datasync: 0 });
  }

  /** Another server takes a lock of flock(2) as one on all of the file's bytes, as it does from Linux. */
  async lock(fid: number, lock: Lock): Promise<void> {
    const { rpc } = this.#attachment;
    if (!this.#hasAskedForExtension) await this.stat(fid);
    const flags = !lock.range && rpc.isExtended ? LOCK_IS_FLOCK : 0;
    const { status } = await rpc.call({ type: "Tlock", fid, flags, ...requestOfLock(lock, fid, CLIENT_ID) });
    if (status !== LockStatus.SUCCESS) throw new FsError(status === LockStatus.BLOCKED ? "EAGAIN" : "ENOLCK");
  }

  async testLock(fid: number, lock: Lock): Promise<Lock | undefined> {
    const reply = await this.#attachment.rpc.call({
      type: "Tgetlock",
      fid,
      ...requestOfLock(lock, fid, CLIENT_ID),
    });
    return reply.lockType === LockType.UNLOCK ? undefined : lockOfRequest(reply);
  }

  async statfs(fid: number): Promise<Usage> {
    const { bsize, blocks, bfree, bavail, files, ffree } = await this.#attachment.rpc.call({
      type: "Tstatfs",
      fid,
    });
    return { blockSize: bsize, blocks, freeBlocks: bfree, availableBlocks: bavail, files, freeFiles: ffree };
  }
}
