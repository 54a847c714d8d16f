/**
 * Raises inotify events in the mount for changes that were not made through it.
 *
 * A FUSE server cannot send an event, but the kernel raises one for any call that succeeds on the
 * mount. So a child process repeats each change, and we answer its requests as if the change were
 * still to be made, without touching the tree. Nothing that it is told may be cached.
 *
 * It is a process and not a thread, since a thread that waited for our own answer would keep frg
 * from dying. The trap is that its calls must never reach a real file: see replay-script.ts.
 */
import { atMost } from "../../fs/async/race.ts";
import { ignoreAbsence } from "../../fs/error.ts";
import { PRIVATE_DIRECTORY } from "../../fs/mode.ts";
import type { Stat } from "../../fs/tree.ts";
import { leaseMs, SHORT_SECONDS } from "./cache.ts";
import type { Answer, Connection, Operation } from "./connection.ts";
import { putAttributes, putUnleasedAttributes, putUnleasedEntry } from "./encode.ts";
import { describe, statNode } from "./lookup.ts";
import type { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { NO_HANDLE } from "./open.ts";
import { EntryOut, Fopen, MkdirIn, Opcode, OpenOut } from "./protocol.ts";
import { canReplay, type Event, ReplayScript, type Scene, type Target, targetsOf } from "./replay-script.ts";
import { getxattr } from "./xattrs.ts";

/** Changes come in bursts, and one child takes a whole burst. */
const GATHER_MS = 10;
const EVENTS_PER_CHILD = 512;
/** As many as inotify's own queue holds by default. Later events are lost, as they would be there. */
const MOST_WAITING = 16384;

export class Replayer {
  readonly #connection: Connection;
  #waiting: Event[] = [];
  #timer: Timer | undefined;
  /** The batches that have been started, which run in order. */
  #batches: Promise<void> = Promise.resolve();
  #started = 0;
  #script: ReplayScript | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(event: Event): void {
    if (!this.#connection.options.enterMount || this.#waiting.length + this.#started >= MOST_WAITING) return;
    if (repeats(event, this.#waiting.at(-1))) return;
    this.#waiting.push(event);
    this.#timer ??= setTimeout(() => this.#start(), GATHER_MS).unref();
  }

  /** Whether it is still time to add to `event`. */
  isWaiting(event: Event): boolean {
    return this.#waiting.includes(event, -EVENTS_PER_CHILD);
  }

  /** Waits until the events so far have been raised, for as long as that is getting anywhere. */
  async settled(): Promise<void> {
    this.#start();
    const batches = this.#batches.then(() => true);
    for (let left = -1; this.#started > 0 && this.#started !== left; ) {
      left = this.#started;
      if (await atMost(leaseMs(SHORT_SECONDS), batches)) return;
    }
  }

  /** The operation that answers `request`, if it is the child's. */
  operationFor({ pid }: Request): Operation | undefined {
    return this.#script && pid !== 0 && pid === this.#script.calls.pid ? this.#answer : undefined;
  }

  #start(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    while (this.#waiting.length > 0) {
      const events = this.#waiting.splice(0, EVENTS_PER_CHILD);
      this.#started += events.length;
      this.#batches = this.#batches.then(() => this.#run(events));
    }
  }

  /** Events are a courtesy: the mount stays true without them, so a failure is passed over. */
  async #run(events: Event[]): Promise<void> {
    const { cache, dentries, nodes, options } = this.#connection;
    try {
      const calls = this.#connection.closed ? undefined : options.enterMount?.();
      if (!calls) return;
      cache.leasesMissingNames = false;
      for (const { parent, name } of events.flatMap(targetsOf)) dentries.dropMissing(parent, name);
      await dentries.settled();
      this.#script = new ReplayScript(calls, nodes);
      for (const event of events) if (canReplay(event, nodes.root)) this.#script.add(event);
      await calls.run();
    } catch {
      return;
    } finally {
      cache.leasesMissingNames = true;
      this.#script = undefined;
      this.#started -= events.length;
    }
  }

  readonly #answer: Operation = (connection, request) => {
    const scene = this.#script?.scene ?? { names: [], fallbacks: [] };
    switch (request.opcode) {
      case Opcode.lookup:
        return pretendLookup(connection, request, scene);
      case Opcode.getxattr:
        return getxattr(connection, request);
      case Opcode.getattr:
        return pretendGetattr(connection, request);
      case Opcode.setattr:
        return statOf(connection, connection.nodes.get(request.nodeid)).then((stat) =>
          putUnleasedAttributes(connection, request.reply, stat),
        );
      case Opcode.mkdir:
      case Opcode.mknod:
        return pretendCreation(connection, request);
      case Opcode.unlink:
      case Opcode.rmdir:
      case Opcode.rename:
        // If the kernel did not ask for the name, it has found a newer file there.
        return scene.unasked || replacesLiveDirectory(scene) ? "EBUSY" : 0;
      case Opcode.open:
        return pretendOpen(connection, request);
      case Opcode.access:
      case Opcode.flush:
        return 0;
      default:
        return "EPERM";
    }
  };
}

const repeats = (event: Event, last: Event | undefined): boolean =>
  (event.kind === "modify" || event.kind === "attrib") &&
  last?.kind === event.kind &&
  last.target.parent === event.target.parent &&
  last.target.name === event.target.name;

/** Whether one of the scene's names now means a directory that the scene would make the kernel drop. */
const replacesLiveDirectory = ({ names }: Scene): boolean =>
  names.some(({ parent, name }) => {
    const live = parent.children.get(name);
    return live instanceof Directory && !names.some(({ node }) => node === live);
  });

const targetOf = (lookup: Request, targets: Target[]): Target | undefined =>
  targets.find(({ parent, name }) => parent.id === lookup.nodeid && name === lookup.text(0));

/** The truth, but a directory that only the child has passed through is not worth watching. */
async function lookUpQuietly(
  connection: Connection,
  request: Request,
  { fallbacks }: Scene,
): Promise<Answer> {
  const parent = connection.nodes.directory(request.nodeid);
  const name = request.text(0);
  const exists = parent.isAttached && (await connection.tree.stat(parent.pathOf(name)).catch(ignoreAbsence));
  if (!exists) return putPretended(connection, request, targetOf(request, fallbacks)?.node);
  const answer = await describe(connection, request, parent, name, false);
  const node = parent.children.get(name);
  if (node instanceof Directory && connection.watches.wants(node))
    request.reply.clear(EntryOut.entryValid, EntryOut.attr - EntryOut.entryValid);
  return answer;
}

async function pretendGetattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  // A program's first look at a directory must still reach us.
  const mayLease = node instanceof Directory && node.isAttached && !connection.watches.wants(node);
  const stat = mayLease ? await statNode(connection, node).catch(() => undefined) : undefined;
  if (stat) return putAttributes(connection, request, node, stat);
  return putUnleasedAttributes(connection, request.reply, await statOf(connection, node));
}

function pretendLookup(connection: Connection, request: Request, scene: Scene): Answer | Promise<Answer> {
  const name = request.text(0);
  const target = targetOf(request, scene.names);
  if (!target) return lookUpQuietly(connection, request, scene);
  const { node, parent } = target;
  const live = parent.children.get(name);
  // Whatever is mounted on a directory or a socket would go with its dentry.
  const mayHoldMount =
    live?.kind === "socket" || (live instanceof Directory && (node !== undefined || live.children.size > 0));
  if (live && live !== node && mayHoldMount && !scene.names.some((other) => other.node === live))
    return lookUpQuietly(connection, request, scene);
  if (target === scene.unasked) scene.unasked = undefined;
  return putPretended(connection, request, node);
}

async function putPretended(
  connection: Connection,
  request: Request,
  node: Node | undefined,
): Promise<Answer> {
  return node
    ? putUnleasedEntry(connection, request.reply, 0, node, await statOf(connection, node))
    : "ENOENT";
}

/** A directory that a program has already entered gets its dentry back. */
function pretendCreation(connection: Connection, request: Request): Promise<Answer> {
  const { nodes } = connection;
  const isDirectory = request.opcode === Opcode.mkdir;
  const live = isDirectory && nodes.directory(request.nodeid).children.get(request.text(MkdirIn.length));
  const node = live instanceof Directory ? live : nodes.create(isDirectory ? "directory" : "fifo");
  return putPretended(connection, request, node);
}

/** The kernel would insist on passthrough for a file that has it, and so open the real one. */
function pretendOpen({ nodes }: Connection, request: Request): Answer {
  if (nodes.get(request.nodeid).backingId !== 0) return "EBUSY";
  request.reply.clear(0, OpenOut.length);
  request.reply.u64(OpenOut.fh, NO_HANDLE);
  request.reply.u32(OpenOut.openFlags, Fopen.directIo | Fopen.keepCache | Fopen.noFlush);
  return OpenOut.length;
}

/** The real attributes if there are any, since the kernel shows them to whoever else has the inode. */
async function statOf(connection: Connection, node: Node): Promise<Stat> {
  const exists = node.opens.length > 0 || node.isAttached;
  const stat = exists ? await statNode(connection, node).catch(() => undefined) : undefined;
  return stat ?? { ...node.lastKnownStat(connection.self, 1), mode: PRIVATE_DIRECTORY };
}
