import { onTestFinished } from "bun:test";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { host } from "../../src/fs/host/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { RemoteTree } from "../../src/ninep/client/remote-tree.ts";
import { Server } from "../../src/ninep/server/server.ts";
import { listen } from "../../src/ninep/transport/listen.ts";
import { SocketChannel } from "../../src/ninep/transport/socket.ts";
import { decode, encode } from "../../src/ninep/wire/codec.ts";
import { NOFID, NOTAG } from "../../src/ninep/wire/constants.ts";
import { errorOf } from "../../src/ninep/wire/errors.ts";
import { eventually } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

export const [L, U, PLAIN] = ["9P2000.L", "9P2000.u", "9P2000"];
export const sbin = (program) => Bun.which(program, { PATH: `${process.env.PATH}:/usr/sbin:/sbin` });

/** Serves `tree` on a socket of its own until the test ends. */
export async function served(tree, options = {}, path = join(scratch(), "s")) {
  const server = new Server(tree, options);
  const listener = await listen(server, { kind: "unix", path });
  onTestFinished(() => listener.close());
  return { server, path, close: listener.close };
}

/** Serves a new host directory that holds `files`. */
export async function servedDirectory(files = {}, options = {}) {
  const root = scratch(files);
  return { root, ...(await served(subtree(host, root), options)) };
}

export async function remote(path, { attachName = "", ...options } = {}) {
  const tree = await RemoteTree.connect(
    { address: { kind: "unix", path }, attachName },
    { connect: SocketChannel.connect, ...options },
  );
  onTestFinished(() => tree.close());
  return tree;
}

/** Starts diod on `root`, until the test ends. */
export async function diod(root) {
  const path = join(scratch(), "diod");
  const args = ["-f", "-n", "-N", "-c", "/dev/null", "-l", path, "-e", root];
  const child = Bun.spawn([sbin("diod"), ...args], { stderr: "ignore" });
  onTestFinished(() => child.kill("SIGKILL"));
  await eventually(() => existsSync(path) && remote(path, { attachName: root }).catch(() => false));
  return path;
}

/** Calls `onFrame` with each whole frame that arrives on `socket`. */
export function onFrames(socket, onFrame) {
  let pending = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= pending.readUInt32LE(0)) {
      const frame = pending.subarray(0, pending.readUInt32LE(0));
      pending = pending.subarray(frame.length);
      onFrame(frame);
    }
  });
}

/** A client that sends exactly the messages that a test gives it. */
export class Wire {
  dialect = PLAIN;
  /** Every reply so far, in order, each with its frame's `bytes`. */
  replies = [];
  #waiting = new Map();
  #nextTag = 1;
  #nextFid = 100;

  constructor(path) {
    this.socket = connect(path).on("error", () => {});
    this.closed = new Promise((resolve) => this.socket.on("close", resolve));
    onTestFinished(() => this.socket.destroy());
    onFrames(this.socket, (frame) => {
      const reply = Object.defineProperty(decode(frame, this.dialect), "bytes", { value: frame });
      this.replies.push(reply);
      this.#waiting.get(reply.tag)?.(reply);
    });
  }

  /** Connected, with fid 0 on the root. */
  static async attached(path, dialect = L, { msize = 65536, aname = "" } = {}) {
    const wire = await Wire.versioned(path, dialect, msize);
    await wire.ok("Tattach", { fid: 0, afid: NOFID, uname: "glenda", aname });
    return wire;
  }

  static async versioned(path, dialect = L, msize = 65536) {
    const wire = new Wire(path);
    await wire.ok("Tversion", { tag: NOTAG, msize, version: dialect });
    wire.dialect = dialect;
    return wire;
  }

  reply(tag) {
    return new Promise((resolve) => this.#waiting.set(tag, resolve));
  }

  /** Gives the reply, whatever it is. */
  send(type, fields = {}) {
    const message = { type, tag: this.#nextTag++, ...fields };
    this.socket.write(encode(message, this.dialect));
    return this.reply(message.tag);
  }

  async ok(type, fields) {
    const reply = await this.send(type, fields);
    if (reply.type.endsWith("error")) throw errorOf(reply).at(type);
    return reply;
  }

  /** The code of the error in reply, or else the reply's type. */
  async code(type, fields) {
    const reply = await this.send(type, fields);
    return reply.type.endsWith("error") ? errorOf(reply).code : reply.type;
  }

  /** A new fid, for a path from the root. */
  async walk(path = "", from = 0) {
    const wnames = path.split("/").filter(Boolean);
    const newfid = this.#nextFid++;
    const { wqids } = await this.ok("Twalk", { fid: from, newfid, wnames });
    if (wqids.length < wnames.length) throw new Error(`the walk to ${path} stopped short`);
    return newfid;
  }

  /** `mode` is 0, 1 or 2, which mean the same in every dialect, with any bits of this one. */
  async open(path, mode = 0) {
    const fid = await this.walk(path);
    await (this.dialect === L ? this.ok("Tlopen", { fid, flags: mode }) : this.ok("Topen", { fid, mode }));
    return fid;
  }

  async text(fid, offset = 0) {
    return Buffer.from((await this.ok("Tread", { fid, offset, count: 8192 })).data).toString();
  }
}

/** `tree`, with some of its operations replaced. */
export function overriding(tree, overrides) {
  return new Proxy(tree, {
    get: (_, name) =>
      overrides[name] ?? (typeof tree[name] === "function" ? tree[name].bind(tree) : tree[name]),
  });
}

/** How many of this process's descriptors are open on files beneath `root`. */
export function descriptorsBeneath(root) {
  const target = (fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return "";
    }
  };
  return readdirSync("/proc/self/fd").filter((fd) => target(fd).startsWith(`${root}/`)).length;
}

export const never = () => new Promise(() => {});
