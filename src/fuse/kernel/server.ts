/**
 * Serves a tree to the Linux kernel, on the thread and event loop that the tree lives on.
 *
 * That thread must therefore never wait for its own mount: no synchronous call on a path within
 * it, and no vfork whose child enters it before exec. cache.ts tells how the kernel's caches are
 * kept true, and device.ts how requests are waited for.
 */

import { interruptibly, uninterruptibly } from "../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { type ErrorCode, errnoOf, FsError } from "../../fs/error.ts";
import type { Tree } from "../../fs/tree.ts";
import type { FuseServer } from "../exposures.ts";
import { type Answer, Connection, type Operation } from "./connection.ts";
import { Device, type Listener } from "./device.ts";
import type { Request } from "./message.ts";
import { isNotice, makesChange, OPERATIONS } from "./operations.ts";
import type { FuseOptions } from "./options.ts";
import { BatchForgetIn, ForgetIn, ForgetOne, InterruptIn, Opcode } from "./protocol.ts";
import { isRename, mustRunInOrder } from "./rename-order.ts";

/** Takes over `fd`, a /dev/fuse that has already been mounted with `mountOptions`. */
export const serveFuse = (tree: Tree, fd: number, options: FuseOptions = {}): FuseServer =>
  new Server(tree, fd, options);

/**
 * Any signal that a program handles interrupts its request, yet few programs expect EINTR from a
 * file. So only a request that goes on waiting for this long afterwards is given up.
 */
const INTERRUPT_GRACE_MS = 500;

function codeOf(error: unknown, request: Request): ErrorCode {
  const { code } = FsError.from(error);
  // The kernel would never ask again, for any file.
  if (code === "ENOSYS") return "ENOTSUP";
  // The kernel checks the kind of each file before it asks, so what it remembers must be out of date.
  const wrongKind = code === "ENOTDIR" || code === "EISDIR" || code === "ELOOP";
  return wrongKind && !isRename(request) ? "ESTALE" : code;
}

class Server implements FuseServer, Listener {
  readonly #device: Device;
  readonly #connection: Connection;
  readonly #uid = process.geteuid?.() ?? 0;
  readonly #pending = new Map<Request, Promise<void>>();
  readonly #end = Promise.withResolvers<void>();
  readonly ended = this.#end.promise;

  constructor(tree: Tree, fd: number, { singleUser, background }: FuseOptions) {
    const owner = singleUser ? { uid: this.#uid, gid: process.getegid?.() ?? 0 } : undefined;
    this.#device = new Device(fd, this);
    this.#connection = new Connection(tree, this.#device, owner);
    if (background) this.#device.unref();
  }

  invalidate(path: string = "/"): Promise<void> {
    this.#expireAttributes();
    return this.#connection.dentries.dropStaleAt(path);
  }

  refresh(): Promise<void> {
    this.#expireAttributes();
    return this.#connection.dentries.dropStaleInChangedDirectories();
  }

  hasOpenFiles(): boolean {
    return !this.#connection.closed && this.#connection.files.all().length > 0;
  }

  close(): Promise<void> {
    if (!this.#connection.closed) this.#end.resolve(uninterruptibly(() => this.#shutDown()));
    return this.ended;
  }

  onDisconnect(): void {
    void this.close();
  }

  onRequest(request: Request): void {
    request.epoch = this.#connection.cache.epoch;
    const answer = isNotice(request)
      ? this.#takeNotice(request)
      : interruptibly(request, () => this.#begin(request));
    if (answer instanceof Promise) {
      const answering = answer.then(
        (outcome) => this.#conclude(request, outcome),
        (error: unknown) => this.#conclude(request, codeOf(error, request)),
      );
      this.#pending.set(request, answering);
    } else {
      this.#conclude(request, answer);
    }
  }

  #begin(request: Request): Answer | Promise<Answer> {
    const operation = OPERATIONS.get(request.opcode);
    // The kernel does without any other request, once it has been told ENOSYS.
    if (!operation) return "ENOSYS";
    try {
      if (makesChange(request)) this.#checkOwner(request);
      const earlier = this.#pending.size > 0 ? this.#aheadOf(request) : undefined;
      if (!earlier?.length) return this.#perform(operation, request);
      return unlessInterrupted(Promise.all(earlier)).then(() => this.#perform(operation, request));
    } catch (error) {
      return codeOf(error, request);
    }
  }

  #perform(operation: Operation, request: Request): Answer | Promise<Answer> {
    return this.#connection.closed ? "ENOTCONN" : operation(this.#connection, request);
  }

  #conclude(request: Request, answer: Answer): void {
    if (typeof answer === "number") this.#device.send(request.reply, request.unique, 0, answer);
    else if (answer) this.#fail(request, answer);
    if (makesChange(request)) this.#connection.changes++;
    this.#pending.delete(request);
    this.#device.finish(request);
  }

  /** On a shared mount, the tree would make another user's change with root's rights and in root's name. */
  #checkOwner({ uid, opcode }: Request): void {
    if (uid !== this.#uid && opcode !== Opcode.write) throw new FsError("EACCES");
  }

  #aheadOf(request: Request): Promise<void>[] {
    const earlier = [...this.#pending].filter(([other]) =>
      mustRunInOrder(this.#connection.nodes, request, other),
    );
    return earlier.map(([, answering]) => answering);
  }

  #takeNotice(request: Request): undefined {
    const { nodes } = this.#connection;
    if (request.opcode === Opcode.forget) {
      nodes.forget(request.nodeid, request.u64(ForgetIn.nlookup));
    } else if (request.opcode === Opcode.batchForget) {
      for (let index = 0; index < request.u32(BatchForgetIn.count); index++) {
        const at = BatchForgetIn.length + index * ForgetOne.length;
        nodes.forget(request.u64(at + ForgetOne.nodeid), request.u64(at + ForgetOne.nlookup));
      }
    } else {
      setTimeout(this.#interrupt, INTERRUPT_GRACE_MS, request.u64(InterruptIn.unique)).unref();
    }
  }

  readonly #interrupt = (unique: number): void => {
    for (const request of this.#pending.keys()) if (request.unique === unique) request.abort();
  };

  #expireAttributes(): void {
    this.#connection.changes++;
    this.#connection.cache.expireAll();
  }

  #fail(request: Request, code: ErrorCode): void {
    this.#device.send(request.reply, request.unique, -errnoOf(code), 0);
  }

  async #shutDown(): Promise<void> {
    this.#connection.closed = true;
    for (const request of this.#pending.keys()) {
      this.#fail(request, "ENOTCONN");
      request.abort();
    }
    await this.#device.close();
    const handles = new Set(this.#connection.files.all().map(({ handle }) => handle));
    await Promise.allSettled([...handles].map((handle) => handle.close()));
  }
}
