/** The requests that every dialect has. Tversion and Tflush belong to the connection. */
import { FsError, ignoreAbsence } from "../../fs/error.ts";
import { absolute, checkName } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import { borrow, giveBack } from "../transport/buffers.ts";
import { MAXWELEM, NOFID, QidType } from "../wire/constants.ts";
import type { Message, Qid } from "../wire/messages.ts";
import { qidOf } from "../wire/qid.ts";
import { AuthFid } from "./auth.ts";
import { FileFid } from "./fid.ts";
import type { PathNode } from "./path-node.ts";
import type { Handlers, Request } from "./request.ts";

const MOST_FIDS_BEFORE_ATTACH = 16;
/** What a read gets once a quarter of the connection's memory is held by unanswered requests. */
const SHORT_READ = 8192;

export const core: Handlers = {
  async Tauth({ conversation }, message) {
    const { key } = conversation.config;
    if (!key) {
      conversation.triedAuth = true;
      // diod's tools go on without authentication only after ENOENT.
      throw new FsError(
        conversation.dialect === "9P2000.L" ? "ENOENT" : "ENOTSUP",
        "authentication not required",
      );
    }
    if (!conversation.attached && conversation.fidCount >= MOST_FIDS_BEFORE_ATTACH) {
      throw new FsError("EMFILE", "too many attempts to authenticate");
    }
    conversation.add(message.afid, () => new AuthFid(key, message));
    return { type: "Rauth", aqid: { type: QidType.AUTH, version: 0, path: 0n } };
  },

  async Tattach(request, message) {
    const { conversation } = request;
    const { named, root, home } = conversation.config;
    checkAdmitted(request, message);
    conversation.checkUnused(message.fid);
    const special = named.get(message.aname);
    const top = special ?? root;
    const names = special ? [] : (await attachPath(root, message.aname, home)).split("/").filter(Boolean);
    const walk = new Walk(top, top);
    try {
      let stat = await top.tree.stat(top.path);
      for (const name of names.map(checkWalkName)) stat = await walk.step(name);
      if (names.length > 0 && stat.kind !== "directory") throw new FsError("ENOTDIR");
      request.checkWanted();
      conversation.add(message.fid, () => new FileFid(walk.node, walk.node, stat.kind));
      conversation.attached = true;
      return { type: "Rattach", qid: qidOf(stat) };
    } finally {
      walk.end();
    }
  },

  async Twalk(request, { fid: number, newfid, wnames }) {
    const fid = request.file(number);
    if (wnames.length > MAXWELEM) throw new FsError("EINVAL", "too many names in one walk");
    wnames.forEach(checkWalkName);
    if (newfid !== number) request.conversation.checkUnused(newfid);
    const walk = new Walk(fid.root, fid.node);
    const wqids: Qid[] = [];
    let { kind } = fid;
    try {
      for (const name of wnames) {
        const stat = await walk.step(name);
        kind = stat.kind;
        wqids.push(qidOf(stat));
      }
      request.checkWanted();
      if (newfid !== number) {
        request.conversation.add(newfid, () => new FileFid(fid.root, walk.node, kind));
      } else if (wnames.length > 0) {
        fid.checkUnopened();
        fid.moveTo(walk.node, kind);
      }
    } catch (error) {
      const mayStopShort = wqids.length > 0 && wqids.length < wnames.length;
      if (!mayStopShort || request.conversation.isExtended) throw error;
    } finally {
      walk.end();
    }
    return { type: "Rwalk", wqids };
  },

  async Tread(request, { fid, offset, count }) {
    const { contents } = request.fid(fid);
    if (!contents?.read) throw new FsError("EBADF", "fid is not open for reading");
    const { largestTransfer, heldBytes, config } = request.conversation;
    const size = Math.min(
      count,
      largestTransfer,
      heldBytes > config.limits.heldBytes / 4 ? SHORT_READ : count,
    );
    const buffer = borrow(size);
    request.hold(size);
    try {
      return { type: "Rread", data: buffer.subarray(0, await contents.read(buffer, checkOffset(offset))) };
    } catch (error) {
      giveBack(buffer);
      throw error;
    }
  },

  async Twrite(request, { fid, offset, data }) {
    const { contents } = request.fid(fid);
    if (!contents?.write) throw new FsError("EBADF", "fid is not open for writing");
    return { type: "Rwrite", count: await contents.write(data, checkOffset(offset)) };
  },

  async Tclunk({ conversation }, { fid }) {
    await conversation.clunk(fid);
    return { type: "Rclunk" };
  },

  async Tremove(request, { fid: number }) {
    const fid = request.fid(number);
    // The request's own hold keeps the fid's node, so the number can go first, whatever follows.
    request.conversation.clunk(number);
    if (!(fid instanceof FileFid)) throw new FsError("EBADF", "fid is not a file");
    if (fid.node === fid.root) throw new FsError("EBUSY", "cannot remove the root");
    await fid.remove();
    return { type: "Rremove" };
  },
};

function checkAdmitted({ conversation }: Request, message: Message<"Tattach">): void {
  if (!conversation.config.key && message.afid === NOFID) return;
  if (message.afid === NOFID) throw new FsError("EACCES", "authentication required");
  const fid = conversation.get(message.afid);
  if (!(fid instanceof AuthFid && fid.admits(message))) throw new FsError("EACCES", "authentication failed");
}

/** With a home directory, `~` names it, and a relative name that the root lacks is looked for there. */
async function attachPath({ tree }: PathNode, name: string, home: string | undefined): Promise<string> {
  if (home === undefined || name === "" || name.startsWith("/")) return name;
  if (name === "~" || name.startsWith("~/")) return home + name.slice(1);
  return (await tree.stat(absolute("/", name)).catch(ignoreAbsence)) ? name : `${home}/${name}`;
}

export function checkOffset(offset: number): number {
  if (offset < 0 || offset > Number.MAX_SAFE_INTEGER) throw new FsError("EINVAL", "offset out of range");
  return offset;
}

const checkWalkName = (name: string): string => (name === "." || name === ".." ? name : checkName(name));

/** Moves name by name, holding the node that it has reached. */
class Walk {
  readonly #root: PathNode;
  node: PathNode;

  constructor(root: PathNode, start: PathNode) {
    this.#root = root;
    this.node = start.hold();
  }

  step(name: string): Promise<Stat> {
    return name === "." || name === ".." ? this.#stepByDots(name) : this.#arrive(this.node.enter(name));
  }

  end(): void {
    this.node.release();
  }

  async #stepByDots(name: "." | ".."): Promise<Stat> {
    const { node } = this;
    const stat = await node.tree.stat(node.path);
    if (stat.kind !== "directory") throw new FsError("ENOTDIR");
    return name === "." || node === this.#root || !node.parent ? stat : this.#arrive(node.parent.hold());
  }

  #arrive(next: PathNode): Promise<Stat> {
    this.node.release();
    this.node = next;
    return next.tree.stat(next.path);
  }
}
