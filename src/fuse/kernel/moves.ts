/**
 * A node goes along with a rename in its layer, and with it the programs that are within it or watch it.
 *
 * That takes a moment, in which the node has no name. The next notice may already concern its new
 * one, as after `mv a b; mv b c`, so the nodes that are on their way can be found by that name.
 */
import { namesOf, parentOf } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import { KnownNames } from "./known-names.ts";
import { isReadOnly } from "./lookup.ts";
import { type Dentry, Directory, type Node } from "./node.ts";
import type { Replayer } from "./replay.ts";
import { type Event, keyOf, type Target } from "./replay-script.ts";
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

export class Moves {
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  /** Of the latest rename, which shows once for each place where its directory is bound. */
  #departures: Departure[] = [];
  /** By the name that each is to have. */
  readonly #arriving = new Map<string, Moving>();
  readonly #vacated = new VacatedNames();

  constructor(connection: Connection, replayer: Replayer) {
    this.#connection = connection;
    this.#replayer = replayer;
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
    this.#departures = this.#departures.filter((earlier) => earlier.notice.move === move);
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
    if (moving) void this.#connection.dentries.track(this.#follow(moving, notice, to));
  }

  /** Takes a name from the node that has it, or is about to. */
  #vacate(left: Notice, target: Target): Moving | undefined {
    const { parent, name, node } = target;
    const awaited = this.#arriving.get(keyOf(target));
    this.#arriving.delete(keyOf(target));
    if (!node) return awaited;
    const isMoving = node instanceof Directory && left.kind === "removed" && left.move !== undefined;
    const resume = isMoving ? this.#suspend(node) : undefined;
    return { node, left, resume, dropped: this.#connection.dentries.revoke(parent, name, node) };
  }

  /** Ends the watches at and beneath a directory. Gives the step that renews them, and raises what they missed. */
  #suspend(directory: Directory): () => Promise<void> {
    const connection = this.#connection;
    const known = connection.options.enterMount && directory.watch && new KnownNames(connection, directory);
    const recheck = connection.suspendWatches(directory);
    return async () => {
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
    this.#departures = candidates.sort((a, b) => nearness(b) - nearness(a));
    return this.#departures.shift() as Departure;
  }

  async #follow(departed: Moving, arrived: Notice, to: Dentry): Promise<void> {
    const { dentries, nodes, watches } = this.#connection;
    const { parent, name } = to;
    // A copy, since the node may come by this name twice.
    const moving = { ...departed };
    const { node } = moving;
    this.#arriving.set(keyOf(to), moving);
    // Not before the old name is dropped, or a program could still reach the moved files by it.
    await moving.dropped;
    const mayFollow = await this.#mayFollow(moving, arrived, to).catch(() => false);
    // The name may have gone again, in a change that has yet to be announced.
    if (!mayFollow) await watches.flush().catch(() => {});
    if (this.#arriving.get(keyOf(to)) !== moving) return;
    this.#arriving.delete(keyOf(to));
    if (!mayFollow || parent.children.has(name) || !parent.isAttached || node.lookups === 0) return;
    nodes.moveTo(node, parent, name);
    if (node instanceof Directory) node.namedUntil = 0;
    nodes.doubts.add(node);
    dentries.expire(node);
    await moving.resume?.();
  }

  /** The two halves may be those of different binds, and a program must not be carried from one to the other. */
  async #mayFollow({ node, left }: Moving, arrived: Notice, { parent, name }: Dentry): Promise<boolean> {
    const { tree } = this.#connection;
    const [stat, wasReadOnly, readOnly] = await Promise.all([
      tree.stat(parent.pathOf(name)),
      isReadOnly(tree, parentOf(left.path)),
      isReadOnly(tree, parent.path),
    ]);
    if (stat.kind !== node.kind) return false;
    if (node instanceof Directory && parent === node.parent) return true;
    // A merged directory's id comes of its path, and so proves nothing.
    const isSame = stat.id === node.fileId || (node instanceof Directory && haveOneRoute(left, arrived));
    return isSame && readOnly === wasReadOnly;
  }
}

const haveOneRoute = ({ route }: Notice, { route: other }: Notice): boolean =>
  route !== undefined && route.length === other?.length && route.every((step, at) => step === other[at]);

function sharedDepth(first: string, second: string): number {
  const others = namesOf(second);
  return namesOf(first).findIndex((name, depth) => name !== others[depth]);
}
