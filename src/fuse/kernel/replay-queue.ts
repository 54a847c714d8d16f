/**
 * The events that wait to be replayed.
 *
 * They go in the order in which they came, unless there is a backlog. Nothing tells which directories
 * a program watches, so a burst that nobody listens to would hold up an edit that somebody does.
 * Then the directories with the fewest events go first, as far as `HeldEvents` lets them.
 */
import { type Directory, keyOf, type Node } from "./node.ts";
import { type Event, type Target, targetsOf } from "./replay-script.ts";

/** A new event waits for the batch that is under way, so that must be short. */
export const BATCH = 128;
/** Up to this many events are soon raised, and keep their order. */
const BACKLOG = 2 * BATCH;
/** As many as inotify's own queue holds by default. Later events of a busy directory are lost, as they would be there. */
export const MOST_WAITING = 16384;

export interface Waiting {
  readonly event: Event;
  /** Counts from 1, in the order of coming. */
  readonly serial: number;
  /** The directory that it is counted in. */
  readonly directory: Directory;
}

export class ReplayQueue {
  lastSerial = 0;
  #waiting: Waiting[] = [];
  /** How many are waiting in each directory. The one that has had any for longest comes first. */
  readonly #counts = new Map<Directory, number>();
  /** What is waiting for each name since it last changed hands. To say the same again would tell a watcher nothing. */
  readonly #said = new Map<string, Set<Event["kind"]>>();

  get oldest(): Waiting | undefined {
    return this.#waiting[0];
  }

  get hasBacklog(): boolean {
    return this.#waiting.length > BATCH;
  }

  add(event: Event): void {
    const directory = (targetsOf(event)[0] as Target).parent;
    const count = this.#counts.get(directory) ?? 0;
    const room = count < BATCH ? 2 * MOST_WAITING : MOST_WAITING;
    if (this.#waiting.length >= room || this.#repeats(event)) return;
    this.#waiting.push({ event, directory, serial: ++this.lastSerial });
    this.#counts.set(directory, count + 1);
  }

  /** Gives a move its destination, unless it is too late. */
  complete(move: Event & { kind: "move" }, to: Target): boolean {
    if (!this.#waiting.slice(-BACKLOG).some(({ event }) => event === move)) return false;
    move.to = to;
    this.#said.delete(keyOf(to));
    return true;
  }

  /** The next batch. At least half of it is the oldest events, so that none waits for ever. */
  take(): Waiting[] {
    const early = this.#waiting.length > BACKLOG ? this.#takeQuiet() : [];
    const batch = [...early, ...this.#waiting.splice(0, BATCH - early.length)];
    for (const { directory } of batch) {
      const count = (this.#counts.get(directory) as number) - 1;
      if (count > 0) this.#counts.set(directory, count);
      else this.#counts.delete(directory);
    }
    this.#said.clear();
    return batch;
  }

  clear(): void {
    this.#waiting = [];
    this.#counts.clear();
    this.#said.clear();
  }

  /** Takes out the events of the quietest directories that may go ahead of all others. */
  #takeQuiet(): Waiting[] {
    const quiet = this.#quietest(BATCH / 2);
    if (quiet.size === 0) return [];
    const held = new HeldEvents();
    const [early, rest]: [Waiting[], Waiting[]] = [[], []];
    for (const waiting of this.#waiting) {
      const mayGo = quiet.has(waiting.directory) && !held.precede(waiting.event);
      if (!mayGo) held.add(waiting.event);
      (mayGo ? early : rest).push(waiting);
    }
    this.#waiting = rest;
    return early;
  }

  /** Directories with at most this many events between them. Of equals the latest, since a burst may touch thousands. */
  #quietest(events: number): Set<Directory> {
    const quiet = new Set<Directory>();
    let room = events;
    for (const [directory, count] of [...this.#counts].reverse().sort((a, b) => a[1] - b[1])) {
      room -= count;
      if (room < 0) break;
      quiet.add(directory);
    }
    return quiet;
  }

  #repeats(event: Event): boolean {
    if ("isDirectory" in event) {
      for (const target of targetsOf(event)) this.#said.delete(keyOf(target));
      return false;
    }
    const key = event.isForFile ? `${event.target.node?.id}` : keyOf(event.target);
    const said = this.#said.getOrInsertComputed(key, () => new Set());
    return said.size === said.add(event.kind).size;
  }
}

/** The order that matters: within a directory, and between the change of a directory's name and all beneath it. */
class HeldEvents {
  readonly #directories = new Set<Directory>();
  /** Those directories, and the ones above them. */
  readonly #lineage = new Set<Node | undefined>();
  /** The directories that are made, moved or removed. */
  readonly #subjects = new Set<Node | undefined>();

  add(event: Event): void {
    for (const subject of subjectsOf(event)) this.#subjects.add(subject);
    for (const { parent } of targetsOf(event)) {
      this.#directories.add(parent);
      for (let above: Node | undefined = parent; above && !this.#lineage.has(above); above = above.parent)
        this.#lineage.add(above);
    }
  }

  /** Whether any of them must be heard before `event`. */
  precede(event: Event): boolean {
    const isInSubject = (node: Node | undefined): boolean =>
      node !== undefined && (this.#subjects.has(node) || isInSubject(node.parent));
    return (
      targetsOf(event).some(({ parent }) => this.#directories.has(parent) || isInSubject(parent)) ||
      subjectsOf(event).some((subject) => this.#lineage.has(subject))
    );
  }
}

/** A new directory had no node when its event came. */
function subjectsOf(event: Event): Node[] {
  if (!("isDirectory" in event && event.isDirectory)) return [];
  return targetsOf(event).flatMap(({ parent, name, node }) => node ?? parent.children.get(name) ?? []);
}
