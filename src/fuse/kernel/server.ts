/**
 * Serves a tree to the Linux kernel, on the thread and event loop that the tree lives on.
 *
 * A request through FUSE costs many times what the kernel's caches do, so the kernel is allowed to
 * remember all that we can take back in time. cache.ts has that rule, and notices.ts the taking back.
 *
 * The trap is that this thread must never wait for its own mount: no synchronous call on a path
 * within it, and no vfork whose child enters it before exec.
 */

import { onBehalfOf } from "../../fs/async/caller.ts";
import { interruptibly, uninterruptibly } from "../../fs/async/interrupt.ts";
import { atMost, unlessInterrupted } from "../../fs/async/race.ts";
import { type ErrorCode, errnoOf, FsError } from "../../fs/error.ts";
import type { Tree } from "../../fs/tree.ts";
import { libc } from "../../sys/libc.ts";
import { closeSpare } from "../appending.ts";
import type { FuseServer } from "../exposures.ts";
import { type Answer, Connection, type Operation } from "./connection.ts";
import { Device, type DeviceListener } from "./device.ts";
import { differencesAt } from "./differences.ts";
import { type MountHandover, restoreMount, saveMount } from "./handover.ts";
import { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { Notices } from "./notices.ts";
import { changesNames, makesChange, needsNoReply, OPERATIONS } from "./operations.ts";
import type { FuseOptions } from "./options.ts";
import { Origin } from "./origin.ts";
import { answerAtOuterRoot } from "./outer-root.ts";
import {
  BatchForgetIn,
  Fattr,
  ForgetIn,
  ForgetOne,
  InterruptIn,
  Opcode,
  ROOT_ID,
  SetattrIn,
} from "./protocol.ts";
import { isRename, mustRunInOrder, nodesUsedBy } from "./rename-order.ts";
import { Replayer } from "./replay.ts";

export interface KernelServer extends FuseServer {
  /** Stops serving, but leaves the descriptor open and the mount alive, for a successor to `resume`. */
  suspend(): Promise<MountHandover>;
  /** Settles once a mount that was taken over is served and watched again. */
  readonly resumed: Promise<void>;
}

/** Takes over `fd`, a /dev/fuse that has already been mounted with `mountOptions`. */
export const serveFuse = (
  tree: Tree,
  fd: number,
  options: FuseOptions & { readonly resume?: MountHandover | undefined } = {},
): KernelServer => onBehalfOf({}, () => new Server(tree, fd, options, options.resume));

/**
 * Any signal that a program handles interrupts its request, yet few programs expect EINTR from a
 * file. So only a request that goes on waiting for this long afterwards is given up.
 */
const INTERRUPT_GRACE_MS = 500;

/** A bind does not wait longer than this to find out what watchers should hear of it. */
const DIFFERENCES_MS = 3000;

/** Two programs can each hold the lock of a directory where the other's change has to show. */
const OTHER_PLACES_MS = 50;

function codeOf(error: unknown, request: Request): ErrorCode {
  const { code } = FsError.from(error);
  // The kernel would never ask again, for any file.
  if (code === "ENOSYS") return "ENOTSUP";
  // The kernel checks the kind of each file before it asks, so what it remembers must be out of date.
  const wrongKind = code === "ENOTDIR" || code === "EISDIR" || code === "ELOOP";
  return wrongKind && !isRename(request) ? "ESTALE" : code;
}

class Server implements KernelServer, DeviceListener {
  readonly #device: Device;
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  readonly #notices: Notices;
  readonly #pending = new Map<Request, Promise<void>>();
  /** Requests that a successor will answer. */
  readonly #passedOn = new Set<Request>();
  readonly #end = Promise.withResolvers<void>();
  readonly ended = this.#end.promise;
  readonly resumed: Promise<void> = Promise.resolve();
  #isSuspending = false;

  constructor(tree: Tree, fd: number, options: FuseOptions, handover: MountHandover | undefined) {
    this.#device = new Device(fd, this);
    this.#connection = new Connection(tree, this.#device, options);
    this.#replayer = new Replayer(this.#connection);
    this.#notices = new Notices(this.#connection, this.#replayer);
    this.#connection.watches.onNotice = (notice) => this.#notices.take(notice);
    if (options.background) this.#device.unref();
    if (!handover) return;
    this.#device.pause();
    const restoring = restoreMount(this.#connection, handover).finally(() => {
      for (const saved of handover.saved.waiting) this.onRequest(Request.load(saved));
      this.#device.resume();
    });
    this.resumed = restoring.then(() => this.#connection.dentries.settled());
  }

  async invalidate(path: string = "/", before?: Tree): Promise<void> {
    const connection = this.#connection;
    await this.#catchUp(() => connection.dentries.checkAround(path));
    if (!before || !connection.options.enterMount?.()) return;
    const differences = await atMost(
      DIFFERENCES_MS,
      uninterruptibly(() => differencesAt(connection, path, before)),
    );
    for (const notice of differences ?? []) this.#notices.take(notice);
    await connection.dentries.settled();
    await this.#replayer.settled();
  }

  refresh(): Promise<void> {
    return this.#catchUp(() => this.#connection.dentries.checkChangedDirectories());
  }

  hasOpenFiles(): boolean {
    return !this.#connection.closed && this.#connection.files.all().length > 0;
  }

  close(): Promise<void> {
    if (!this.#connection.closed) this.#end.resolve(uninterruptibly(() => this.#shutDown()));
    return this.ended;
  }

  async suspend(): Promise<MountHandover> {
    this.#isSuspending = true;
    await this.refresh();
    this.#connection.watches.close();
    await this.#device.endNotifications();
    this.#device.pause();
    const waiting = this.#passOnLockWaits();
    await atMost(INTERRUPT_GRACE_MS, Promise.all(this.#pending.values()));
    this.#failPending("ESTALE");
    const handover = await saveMount(this.#connection, waiting);
    this.#device.release();
    this.#connection.locks.abandon();
    this.#end.resolve(this.#closeFiles());
    await this.ended;
    return handover;
  }

  /** During `suspend` the descriptor is promised to a successor, which will find the same. */
  onDisconnect(): void {
    if (!this.#isSuspending) void this.close();
  }

  onRequest(request: Request): void {
    request.epoch = this.#connection.cache.clock;
    request.isChange = false;
    const answer = needsNoReply(request)
      ? this.#takeNote(request)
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

  /** The barrier: when it returns, the kernel holds nothing that a finished change has made untrue. */
  #catchUp(checkUncovered: () => Promise<void>): Promise<void> {
    const { cache, dentries, watches } = this.#connection;
    return uninterruptibly(async () => {
      await watches.flush();
      this.#connection.changes++;
      cache.endShortLeases();
      await checkUncovered();
      await dentries.settled();
      await this.#replayer.settled();
    });
  }

  #begin(request: Request): Answer | Promise<Answer> {
    const operation = OPERATIONS.get(request.opcode);
    // The kernel does without any other request, once it has been told ENOSYS.
    if (!operation) return "ENOSYS";
    if (request.nodeid === ROOT_ID && this.#connection.options.beneath !== undefined)
      return answerAtOuterRoot(this.#connection, request);
    try {
      const pretence = this.#replayer.operationFor(request);
      if (pretence) return this.#perform(pretence, request);
      request.isChange = makesChange(request) || this.#endsLocks(request);
      const earlier = this.#pending.size > 0 ? this.#aheadOf(request) : undefined;
      if (!earlier?.length) return this.#perform(operation, request);
      return unlessInterrupted(Promise.all(earlier)).then(() => this.#perform(operation, request));
    } catch (error) {
      return codeOf(error, request);
    }
  }

  #perform(operation: Operation, request: Request): Answer | Promise<Answer> {
    const connection = this.#connection;
    if (connection.closed) return "ENOTCONN";
    if (!request.isChange) return operation(connection, request);
    const node = connection.nodes.get(request.nodeid);
    if (node instanceof Directory) node.pagesCurrent = false;
    if (!connection.nodes.doubts.isEmpty && this.#mayBeMisdirected(request, node)) return "ESTALE";
    const origin = new Origin(connection, request);
    const answer = onBehalfOf(origin, () => operation(connection, request));
    return changesNames(request) ? this.#untilItShows(origin, answer) : answer;
  }

  /** Locks are held by a handle that is open for writing, and the notice of its close is our own. */
  #endsLocks({ opcode, nodeid }: Request): boolean {
    const { locks, nodes } = this.#connection;
    return (
      (opcode === Opcode.flush || opcode === Opcode.release) && locks.of(nodes.get(nodeid)) !== undefined
    );
  }

  /** Only a call that was made by name is in doubt, and only such a call does the kernel repeat. */
  #mayBeMisdirected(request: Request, node: Node): boolean {
    const { nodes } = this.#connection;
    const isOpen = node instanceof Directory ? node.readers > 0 : node.opens.length > 0;
    const truncates =
      request.opcode === Opcode.setattr &&
      (request.u32(SetattrIn.valid) & (Fattr.size | Fattr.fh)) === Fattr.size;
    const isByName = request.opcode === Opcode.open || changesNames(request) || truncates || !isOpen;
    return isByName && nodesUsedBy(request).some((id) => nodes.doubts.concern(nodes.get(id), request.pid));
  }

  /** The program may go straight on to look for the name in another place where its directory is bound. */
  async #untilItShows(origin: Origin, answering: Answer | Promise<Answer>): Promise<Answer> {
    const answer = await answering;
    await this.#connection.watches.flush().catch(() => {});
    if (origin.showsElsewhere) await atMost(OTHER_PLACES_MS, this.#connection.dentries.settled());
    return answer;
  }

  #conclude(request: Request, answer: Answer): void {
    if (this.#passedOn.has(request)) return void this.#pending.delete(request);
    if (typeof answer === "number") this.#device.send(request.reply, request.unique, 0, answer);
    else if (answer) this.#fail(request, answer);
    if (request.isChange) this.#connection.changes++;
    this.#pending.delete(request);
    this.#device.finish(request);
  }

  /** Such a wait can last for days, and its program does not expect it to fail. */
  #passOnLockWaits(): Uint8Array[] {
    for (const request of this.#pending.keys()) {
      if (request.opcode !== Opcode.setlkw) continue;
      this.#passedOn.add(request);
      request.abort();
    }
    return Array.from(this.#passedOn, (request) => request.save());
  }

  #aheadOf(request: Request): Promise<void>[] {
    const earlier = [...this.#pending].filter(([other]) =>
      mustRunInOrder(this.#connection.nodes, request, other),
    );
    return earlier.map(([, answering]) => answering);
  }

  #takeNote(request: Request): undefined {
    const { nodes } = this.#connection;
    if (request.opcode === Opcode.forget) {
      nodes.forget(request.nodeid, request.u64(ForgetIn.nlookup));
    } else if (request.opcode === Opcode.batchForget) {
      for (let index = 0; index < request.u32(BatchForgetIn.count); index++) {
        const at = BatchForgetIn.length + index * ForgetOne.length;
        nodes.forget(request.u64(at + ForgetOne.nodeid), request.u64(at + ForgetOne.nlookup));
      }
    } else {
      this.#interrupt(request.u64(InterruptIn.unique));
    }
  }

  #interrupt(unique: number): void {
    const target = this.#pending.keys().find((request) => request.unique === unique);
    const abort = (): void => void (target?.unique === unique && target.abort());
    // A wait for a lock is one that programs do break with a signal.
    if (target?.opcode === Opcode.setlkw) abort();
    else if (target) setTimeout(abort, INTERRUPT_GRACE_MS).unref();
  }

  #fail(request: Request, code: ErrorCode): void {
    if (code === "ESTALE") {
      this.#connection.nodes.doubts.clear(request.pid);
      if (request.opcode === Opcode.open) this.#connection.reopening.add(request.pid);
    }
    this.#device.send(request.reply, request.unique, -errnoOf(code), 0);
  }

  #failPending(code: ErrorCode): void {
    this.#connection.closed = true;
    for (const request of this.#pending.keys()) {
      if (!this.#passedOn.has(request)) this.#fail(request, code);
      request.abort();
    }
  }

  async #shutDown(): Promise<void> {
    this.#failPending("ENOTCONN");
    this.#connection.watches.close();
    await this.#device.endNotifications();
    libc.close(this.#device.release());
    await this.#closeFiles();
  }

  async #closeFiles(): Promise<void> {
    const { files, locks } = this.#connection;
    for (const file of files.all()) {
      await closeSpare(file);
      await locks.of(file.node)?.releaseFile(file);
      file.node.opens = file.node.opens.filter((other) => other !== file);
    }
    const handles = new Map(files.all().map(({ handle, node }) => [handle, node]));
    await Promise.allSettled([...handles].map(([handle, node]) => locks.closeHandle(node, handle)));
  }
}
