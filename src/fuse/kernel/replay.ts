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
import { canReplay, type Event, keyOf, ReplayScript, type Target, targetsOf } from "./replay-script.ts";

/** Changes come in bursts, and one child takes a whole burst. */
const GATHER_MS = 10;
const EVENTS_PER_CHILD = 512;
/** As many as inotify's own queue holds by default. Later events are lost, as they would be there. */
const MOST_WAITING = 16384;
/** The mount is true without the events, so a command does not wait long for them. */
const PATIENCE_MS = 250;

export class Replayer {
  readonly #connection: Connection;
  #waiting: Event[] = [];
  /** What is waiting for each name since it last changed hands. To say the same again would tell a watcher nothing. */
  readonly #said = new Map<string, Set<Event["kind"]>>();
  #timer: Timer | undefined;
  #running: Promise<void> | undefined;
  #script: ReplayScript | undefined;
  #added = 0;
  #done = 0;
  /** The events up to this count have been overtaken by a command. */
  #overtaken = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(event: Event): void {
    if (!this.#connection.options.enterMount || this.#waiting.length >= MOST_WAITING || this.#repeats(event))
      return;
    this.#waiting.push(event);
    this.#added++;
    this.#schedule();
  }

  /** Gives a move its destination, unless it is too late. */
  complete(event: Event & { kind: "move" }, to: Target): boolean {
    if (!this.#waiting.includes(event, -EVENTS_PER_CHILD)) return false;
    event.to = to;
    this.#said.delete(keyOf(to));
    return true;
  }

  /** Waits a little for the events so far, so that a new program does not hear of what came before it. */
  async settled(): Promise<void> {
    const count = this.#added;
    if (this.#done >= count) return;
    const raise = async (): Promise<void> => {
      while (this.#done < count) await this.#start();
    };
    await atMost(PATIENCE_MS, raise());
    this.#overtaken = Math.max(this.#overtaken, count);
  }

  /** The operation that answers `request`, if it is the child's. */
  operationFor({ opcode, pid }: Request): Operation | undefined {
    // When the child closes a file, the kernel writes back what other programs have stored in their
    // mappings of it, and may release their handles. Linux 7.3 sends those under the child's pid.
    // The child never writes, and its own releases have no handle.
    if (opcode === Opcode.write || opcode === Opcode.release) return undefined;
    const scene = pid !== 0 && pid === this.#script?.calls.pid ? this.#script.scene : undefined;
    return (
      scene && ((connection, request) => pretend(connection, request, scene, this.#done < this.#overtaken))
    );
  }

  #repeats(event: Event): boolean {
    if (event.kind === "move" || event.kind === "create" || event.kind === "delete") {
      for (const target of targetsOf(event)) this.#said.delete(keyOf(target));
      return false;
    }
    const said = this.#said.getOrInsertComputed(keyOf(event.target), () => new Set());
    return said.size === said.add(event.kind).size;
  }

  #schedule(): void {
    if (this.#waiting.length > 0 && !this.#running)
      this.#timer ??= setTimeout(() => this.#start(), GATHER_MS).unref();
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
    let events: Event[] = [];
    this.#said.clear();
    try {
      const calls = closed ? undefined : options.enterMount?.();
      events = this.#waiting.splice(0, calls ? EVENTS_PER_CHILD : this.#waiting.length);
      if (!calls) return;
      cache.leasesMissingNames = false;
      for (const { parent, name } of events.flatMap(targetsOf)) dentries.dropMissing(parent, name);
      for (const event of events) {
        const source = event.kind === "move" ? event.from : event.kind === "delete" && event.target;
        if (source) cache.unleased.add(source.parent);
      }
      await dentries.settled();
      // The child may need the device, whose number is given up when the connection closes.
      if (this.#connection.closed) return;
      this.#script = new ReplayScript(calls, nodes);
      for (const event of events) if (canReplay(event, nodes.root)) this.#script.add(event);
      this.#script.finish();
      await calls.run();
    } catch {
      if (events.length === 0) events = this.#waiting.splice(0);
    } finally {
      cache.leasesMissingNames = true;
      cache.unleased.clear();
      this.#script = undefined;
      this.#done += events.length;
    }
  }
}
