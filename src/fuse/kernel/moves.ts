/**
 * A node goes along with a rename in its layer, and with it the programs that are within it or watch it.
 *
 * That takes a moment, in which the node has no name. The next notice may already concern its new
 * one, as after `mv a b; mv b c`, so the nodes that are on their way can be found by that name.
 */
import { namesOf, parentOf } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import { haveOneRoute } from "../../fs/watch.ts";
import type { Connection } from "./connection.ts";
import { KnownNames } from "./known-names.ts";
import { isReadOnly } from "./lookup.ts";
import { type Dentry, Directory, keyOf, type Node } from "./node.ts";
import type { Replayer } from "./replay.ts";
import type { Event, Target } from "./replay-script.ts";
import { VacatedNames } from "./vacated-names.ts";

/** A node between two names. */
interface Moving {
  readonly node: Node;
  /** The notice of the name that it had last. */
  readonly left: Notice;
  /** Settles when the kernel has dropped that name. */
  readonly dropped: Promise<void>;
  /** Of a directory: what `#suspend` gave. */
  readonly resume: (() => Promise<void>) | undefined;
}

/** The first half of a rename. */
interface Departure {
  readonly notice: Notice;
  readonly event: Event & { kind: "move" };
  readonly moving: Moving | undefined;
}

/** The second half, until the node has the name. */
interface Arrival {
  readonly moving: Moving;
  readonly notice: Notice;
  readonly to: Dentry;
  landing?: Promise<boolean>;
}

export class Moves {
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  /** Of the latest two renames, which overlap in an exchange. Each shows once for each bind of its directory. */
  #departures: Departure[] = [];
  /** By the name that each is to have. */
  readonly #arriving = new Map<string, Arrival>();
  readonly #vacated = new VacatedNames();

  constructor(connection: Connection, replayer: Replayer) {
    this.#connection = connection;
    this.#replayer = replayer;
    // The lookup holds a lock that the drop may need, and its answer takes the dentry from the old name too.
    connection.watches.onLookup = (name) => {
      const arrival = this.#arriving.get(keyOf(name));
      return arrival?.moving.node instanceof Directory ? this.#land(arrival) : undefined;
    };
  }

  /** For a name that has gone, by a rename or for good. */
  depart(notice: Notice, target: Target): void {
    const { isDirectory, move, silent } = notice;
    const moving = this.#vacate(notice, target);
    const from = { ...target, node: moving?.node };
    if (move === undefined) {
      if (!silent) this.#replayer.add({ kind: "delete", target: from, isDirectory });
      return;
    }
    const event = { kind: "move", from, isDirectory } as const;
    const previous = this.#departures.findLast((earlier) => earlier.notice.move !== move)?.notice.move;
    this.#departures = this.#departures.filter((earlier) => [previous, move].includes(earlier.notice.move));
    this.#departures.push({ notice, event, moving });
    if (!silent) this.#replayer.add(event);
    if (from.node instanceof Directory) this.#vacated.add(from, from.node);
  }

  /** Call after the event of a name that has come to mean a directory. */
  noteDirectory(name: Dentry): void {
    for (const event of this.#vacated.refill(name)) this.#replayer.add(event);
  }

  /** Whether a name has been replaced by the second half of a rename. */
  isArrival({ move }: Notice): boolean {
    return this.#departures.some(({ notice }) => notice.move === move);
  }

  arrive(notice: Notice, target: Target): void {
    const { event, moving } = this.#takeDeparture(notice);
    const to = { ...target, node: this.#vacate(notice, target)?.node };
    if (!this.#replayer.complete(event, to))
      this.#replayer.add({ kind: "move", to, isDirectory: event.isDirectory });
    if (moving) void this.#connection.dentries.track(this.#follow({ moving, notice, to }));
  }

  /** Takes a name from the node that has it, or is about to. */
  #vacate(left: Notice, target: Target): Moving | undefined {
    const { dentries } = this.#connection;
    const { parent, name, node } = target;
    const awaited = this.#arriving.get(keyOf(target));
    this.#arriving.delete(keyOf(target));
    if (!node) return awaited?.moving;
    // The replay of an earlier event may have looked the name up meanwhile.
    if (awaited && isUnused(node)) return { ...awaited.moving, dropped: dentries.revoke(parent, name, node) };
    const isMoving = node instanceof Directory && left.kind === "removed" && left.move !== undefined;
    const resume = isMoving ? this.#suspend(node) : undefined;
    return { node, left, resume, dropped: dentries.revoke(parent, name, node) };
  }

  /** Ends the watches at and beneath a directory. Gives the step that renews them, and raises what they missed. */
  #suspend(directory: Directory): () => Promise<void> {
    const connection = this.#connection;
    const known = connection.options.enterMount && directory.watch && new KnownNames(connection, directory);
    const recheck = connection.suspendWatches(directory);
    return async () => {
      // A refusal was for a path that had gone.
      for (const below of directory.subtree()) below.unwatchableUntil = 0;
      await recheck();
      if (!known) return;
      // The rename has set the ctime of both, and either may have changed again.
      const { path } = directory;
      const [own, above] = await Promise.all([
        connection.tree.stat(path),
        connection.tree.stat(parentOf(path)),
      ]);
      const { ctime: movedAt } = own.ctime < above.ctime ? own : above;
      for (const event of await known.updateAfterMove(movedAt)) this.#replayer.add(event);
    };
  }

  /** The first half of the rename that `notice` ends: of several, the nearest. */
  #takeDeparture({ move, path }: Notice): Departure {
    const nearness = ({ notice }: Departure): number => sharedDepth(notice.path, path);
    const candidates = this.#departures.filter(({ notice }) => notice.move === move);
    const nearest = candidates.reduce((best, each) => (nearness(each) > nearness(best) ? each : best));
    this.#departures = this.#departures.filter((each) => each !== nearest);
    return nearest;
  }

  async #follow(arrival: Arrival): Promise<void> {
    this.#arriving.set(keyOf(arrival.to), arrival);
    // Not before the old name is dropped, or a program could still reach the moved files by it.
    await arrival.moving.dropped;
    // The directory that it has moved into may be between two names itself.
    for (let carrier = this.#carrierOf(arrival); carrier; carrier = this.#carrierOf(arrival)) {
      await carrier.moving.dropped;
      await this.#land(carrier);
    }
    if (await this.#land(arrival)) await arrival.moving.resume?.();
  }

  #carrierOf({ to: { parent } }: Arrival): Arrival | undefined {
    let top: Node = parent;
    while (!top.isDisplaced && top.parent) top = top.parent;
    return top.isDisplaced ? this.#arriving.values().find(({ moving }) => moving.node === top) : undefined;
  }

  #land(arrival: Arrival): Promise<boolean> {
    arrival.landing ??= this.#giveName(arrival);
    return arrival.landing;
  }

  async #giveName(arrival: Arrival): Promise<boolean> {
    const { dentries, nodes, watches } = this.#connection;
    const { to } = arrival;
    const { node } = arrival.moving;
    const mayFollow = await this.#mayFollow(arrival).catch(() => false);
    // The name may have gone again, in a change that has yet to be announced.
    if (!mayFollow) await watches.flush().catch(() => {});
    if (this.#arriving.get(keyOf(to)) !== arrival) return false;
    this.#arriving.delete(keyOf(to));
    const rival = to.parent.children.get(to.name);
    if (!mayFollow || (rival && !isUnused(rival)) || !to.parent.isAttached || isForgotten(node)) return false;
    if (rival) void dentries.revoke(to.parent, to.name, rival);
    nodes.moveTo(node, to.parent, to.name);
    if (node instanceof Directory) node.namedUntil = 0;
    nodes.doubts.add(node);
    dentries.expire(node);
    return true;
  }

  /** The two halves may be those of different binds, and a program must not be carried from one to the other. */
  async #mayFollow({ moving: { node, left }, notice, to: { parent, name } }: Arrival): Promise<boolean> {
    const { tree } = this.#connection;
    const [stat, wasReadOnly, readOnly] = await Promise.all([
      tree.stat(parent.pathOf(name)),
      isReadOnly(tree, parentOf(left.path)),
      isReadOnly(tree, parent.path),
    ]);
    if (stat.kind !== node.kind) return false;
    if (node instanceof Directory && parent === node.parent) return true;
    // A merged directory's id does not always go along, so another id proves nothing.
    const isSame = stat.id === node.fileId || (node instanceof Directory && haveOneRoute(left, notice));
    return isSame && readOnly === wasReadOnly;
  }
}

/** The kernel can forget a directory, and keep a watched inode beneath it. */
const isForgotten = (node: Node): boolean =>
  node.lookups === 0 && !(node instanceof Directory && node.children.size > 0);

/** A directory that has only been listed, or found by the replay. No program has been in it. */
const isUnused = (node: Node): boolean =>
  node instanceof Directory && !node.watch && node.children.size === 0;

function sharedDepth(first: string, second: string): number {
  const others = namesOf(second);
  return namesOf(first).findIndex((name, depth) => name !== others[depth]);
}
