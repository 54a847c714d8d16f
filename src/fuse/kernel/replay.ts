/**
 * Raises inotify events in the mount for changes that were not made through it.
 *
 * A FUSE server cannot send an event, but the kernel raises one for any call that succeeds on the
 * mount. So a child process repeats each change, and we answer its requests as if the change were
 * still to be made, without touching the tree.
 *
 * It is a process and not a thread, since a thread that waited for our own answer would keep frg
 * from dying. The trap is that its calls must never reach a real file: see replay-script.ts.
 */
import { atMost } from "../../fs/async/race.ts";
import type { Connection, Operation } from "./connection.ts";
import type { Request } from "./message.ts";
import { Opcode } from "./protocol.ts";
import { pretend } from "./replay-answers.ts";
import { ReplayQueue, type Waiting } from "./replay-queue.ts";
import { canReplay, type Event, ReplayScript, sourceOf, type Target, targetsOf } from "./replay-script.ts";

/** Changes come in bursts, and one child takes a whole burst. */
const GATHER_MS = 10;
/** The mount is true without the events, so a command does not wait long for them. */
const PATIENCE_MS = 200;
/** But it lets the child end, which holds the mount and could be taken for a program. */
const LAST_BATCH_MS = 150;

export class Replayer {
  readonly #connection: Connection;
  readonly #queue = new ReplayQueue();
  /** The events that the child is raising. */
  #batch: Waiting[] = [];
  #timer: Timer | undefined;
  /** The next batch does not wait for more events. */
  #isUrgent = false;
  #running: Promise<void> | undefined;
  #script: ReplayScript | undefined;
  /** The events up to this serial have been overtaken by a command. */
  #overtaken = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(event: Event): void {
    if (!this.#connection.options.enterMount) return;
    this.#queue.add(event);
    // A watcher that goes by paths learns that its watch is on the wrong directory only if it finds the name missing.
    if ("isDirectory" in event && event.isDirectory && sourceOf(event)) this.#hurry();
    this.#schedule();
  }

  /** Gives a move its destination, unless it is too late. */
  complete(event: Event & { kind: "move" }, to: Target): boolean {
    return this.#queue.complete(event, to);
  }

  /** Waits a little for the events so far, so that a new program does not hear of what came before it. */
  async settled(): Promise<void> {
    const last = this.#queue.lastSerial;
    const isAwaited = (waiting: Waiting | undefined): boolean =>
      waiting !== undefined && waiting.serial <= last;
    const isDone = (): boolean => !isAwaited(this.#queue.oldest) && !this.#batch.some(isAwaited);
    if (isDone()) return;
    const deadline = performance.now() + PATIENCE_MS;
    const raise = async (): Promise<void> => {
      while (!isDone() && performance.now() < deadline) await this.#start();
    };
    await atMost(PATIENCE_MS + LAST_BATCH_MS, raise());
    this.#overtaken = Math.max(this.#overtaken, last);
  }

  /** The operation that answers `request`, if it is the child's. */
  operationFor({ opcode, pid }: Request): Operation | undefined {
    // When the child closes a file, the kernel writes back what other programs have stored in their
    // mappings of it, and may release their handles. Linux 7.3 sends those under the child's pid.
    // The child never writes, and its own releases have no handle.
    if (opcode === Opcode.write || opcode === Opcode.release) return undefined;
    const scene = pid !== 0 && pid === this.#script?.calls.pid ? this.#script.scene : undefined;
    return (
      scene && ((connection, request) => pretend(connection, request, scene, scene.serial <= this.#overtaken))
    );
  }

  #hurry(): void {
    if (this.#isUrgent) return;
    this.#isUrgent = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #schedule(): void {
    if (!this.#queue.oldest || this.#running) return;
    const pause = this.#isUrgent || this.#queue.hasBacklog ? 0 : GATHER_MS;
    this.#timer ??= setTimeout(() => this.#start(), pause).unref();
  }

  #start(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#running ??= this.#runBatch().finally(() => {
      this.#running = undefined;
      this.#schedule();
    });
    return this.#running;
  }

  /** A failure is passed over: it costs only the events. */
  async #runBatch(): Promise<void> {
    const { cache, closed, dentries, nodes, options } = this.#connection;
    this.#isUrgent = false;
    try {
      const calls = closed ? undefined : options.enterMount?.();
      if (!calls) return this.#queue.clear();
      this.#batch = this.#queue.take();
      cache.leasesMissingNames = false;
      for (const { event } of this.#batch) {
        for (const { parent, name } of targetsOf(event)) dentries.dropMissing(parent, name);
        const source = sourceOf(event);
        if (source) cache.unleased.add(source.parent);
      }
      await dentries.settled();
      // The child may need the device, whose number is given up when the connection closes.
      if (this.#connection.closed) return;
      this.#script = new ReplayScript(calls, nodes);
      for (const { event, serial } of this.#batch)
        if (canReplay(event, nodes.root)) this.#script.add(event, serial);
      this.#script.finish();
      await calls.run();
    } catch {
      if (this.#batch.length === 0) this.#queue.clear();
    } finally {
      cache.leasesMissingNames = true;
      cache.unleased.clear();
      this.#script = undefined;
      this.#batch = [];
    }
  }
}
