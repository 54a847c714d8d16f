import { hasCode } from "../../fs/error.ts";
import { kindOfDirentType, unixMode } from "../../fs/mode.ts";
import { nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Changes, Entry, NewNode, Stat, Usage } from "../../fs/tree.ts";
import { flagsOf } from "../wire/access.ts";
import { setattrRequest, statOfGetattr } from "../wire/attributes.ts";
import { readAll } from "../wire/codec.ts";
import { GETATTR_BASIC, LinuxOpen } from "../wire/constants.ts";
import { majorOf, minorOf } from "../wire/device.ts";
import { dirent } from "../wire/messages.ts";
import { kindOfQid } from "../wire/qid.ts";
import { type Attachment, type DialectOps, gather, idOf, type Opened } from "./dialect.ts";
import { transferSize } from "./transfer.ts";

const ownGid = (): number => process.getgid?.() ?? 0;

/** 9P2000.L */
export class LinuxOps implements DialectOps {
  readonly appends = true;
  readonly #link: Attachment;

  constructor(link: Attachment) {
    this.#link = link;
  }

  async stat(fid: number): Promise<Stat> {
    const reply = await this.#link.rpc.call({ type: "Tgetattr", fid, mask: GETATTR_BASIC });
    return statOfGetattr(reply, idOf(this.#link, reply.qid));
  }

  async setattr(fid: number, changes: Changes): Promise<void> {
    await this.#link.rpc.call(setattrRequest(fid, changes));
  }

  open(fid: number, access: Access): Promise<Opened> {
    return this.#link.rpc.call({
      type: "Tlopen",
      fid,
      flags: flagsOf(access, LinuxOpen) | LinuxOpen.NOFOLLOW,
    });
  }

  create(fid: number, name: string, mode: number, access: Access): Promise<Opened> {
    const flags = flagsOf(access, LinuxOpen) | LinuxOpen.CREATE | LinuxOpen.EXCL;
    return this.#link.rpc.call({ type: "Tlcreate", fid, name, flags, mode, gid: ownGid() });
  }

  async make(fid: number, name: string, node: NewNode): Promise<void> {
    const { rpc, fids } = this.#link;
    const gid = ownGid();
    if (node.kind === "directory") {
      await rpc.call({ type: "Tmkdir", fid, name, mode: node.mode, gid });
    } else if (node.kind === "symlink") {
      await rpc.call({ type: "Tsymlink", fid, name, target: node.target, gid });
    } else if (node.kind === "hardlink") {
      await fids.with(node.existing, (existing) =>
        rpc.call({ type: "Tlink", dfid: fid, fid: existing.fid, name }),
      );
    } else {
      const device = { major: majorOf(node.rdev), minor: minorOf(node.rdev) };
      await rpc.call({ type: "Tmknod", fid, name, mode: unixMode(node), ...device, gid });
    }
  }

  async list(fid: number): Promise<Entry[]> {
    const link = this.#link;
    const count = transferSize(
      link.rpc,
      await link.rpc.call({ type: "Tlopen", fid, flags: LinuxOpen.DIRECTORY }),
    );
    let offset = 0n;
    return gather(link, async () => {
      const { data } = await link.rpc.call({ type: "Treaddir", fid, offset, count });
      const records = readAll(dirent, data, "9P2000.L");
      offset = records.at(-1)?.offset ?? offset;
      return records.map(({ name, type, qid }) => ({
        name,
        kind: kindOfDirentType(type) ?? kindOfQid(qid),
        id: idOf(link, qid),
      }));
    });
  }

  async readlink(fid: number): Promise<string> {
    return (await this.#link.rpc.call({ type: "Treadlink", fid })).target;
  }

  /** Trename is the older form, and all that some servers have. */
  async rename(from: string, to: string): Promise<void> {
    const { rpc, fids } = this.#link;
    const [oldname, name] = [nameOf(from), nameOf(to)];
    await fids.withDirectory(parentOf(to), async (dfid) => {
      try {
        await fids.withDirectory(parentOf(from), (fid) =>
          rpc.call({ type: "Trenameat", fid, oldname, newfid: dfid, newname: name }),
        );
      } catch (error) {
        if (!hasCode(error, "ENOTSUP", "ENOSYS")) throw error;
        await fids.with(from, ({ fid }) => rpc.call({ type: "Trename", fid, dfid, name }));
      }
    });
  }

  async sync(fid: number): Promise<void> {
    await this.#link.rpc.call({ type: "Tfsync", fid, datasync: 0 });
  }

  async statfs(fid: number): Promise<Usage> {
    const { bsize, blocks, bfree, bavail, files, ffree } = await this.#link.rpc.call({
      type: "Tstatfs",
      fid,
    });
    return { blockSize: bsize, blocks, freeBlocks: bfree, availableBlocks: bavail, files, freeFiles: ffree };
  }
}
