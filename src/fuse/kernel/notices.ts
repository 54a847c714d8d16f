/**
 * What the driver does when the tree announces a change. First it takes back what the kernel knew,
 * which is what keeps the mount true. Then it has the change replayed, for programs that watch.
 * A change that came through the mount needs neither where it was made, but may show elsewhere too.
 */
import { onBehalfOf } from "../../fs/async/caller.ts";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { nameOf, parentOf } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import { Directory, type Node } from "./node.ts";
import { Origin } from "./origin.ts";
import { Opcode } from "./protocol.ts";
import type { Replayer } from "./replay.ts";
import type { Event, Target } from "./replay-script.ts";

/** A directory that is lost twice within this time is one that the tree has no watches left for. */
const RELAPSE_MS = 100;

/** The first half of a rename. */
interface Departure {
  readonly move: number;
  readonly event: Event & { kind: "move" };
  readonly dropped: Promise<void> | undefined;
  readonly recheck: (() => Promise<void>) | undefined;
}

export class Notices {
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  readonly #lostAt = new WeakMap<Directory, number>();
  #departure: Departure | undefined;

  constructor(connection: Connection, replayer: Replayer) {
    this.#connection = connection;
    this.#replayer = replayer;
  }

  take(notice: Notice): void {
    const { cache, nodes } = this.#connection;
    const above = notice.path === "/" ? undefined : nodes.atPath(parentOf(notice.path));
    const parent = above instanceof Directory ? above : undefined;
    const name = nameOf(notice.path);
    const node = notice.path === "/" ? nodes.root : parent?.children.get(name);
    if (this.#isEcho(notice, parent, node)) return;
    cache.noteNotice();
    this.#connection.changes++;
    // The notice may come in the middle of anyone's call, and the work that it starts is not theirs.
    onBehalfOf({}, () => uninterruptibly(() => this.#apply(notice, parent && { parent, name, node }, node)));
  }

  #isOurs(origin: unknown): origin is Origin {
    return origin instanceof Origin && origin.connection === this.#connection;
  }

  #isEcho({ kind, origin }: Notice, parent: Directory | undefined, node: Node | undefined): boolean {
    if (!this.#isOurs(origin) || kind === "lost") return false;
    if (!changesName(kind)) return origin.names(node) || (!node && origin.names(parent));
    // A removal from a union may uncover another layer's file.
    return origin.names(parent) && !(kind === "replaced" && origin.opcode === Opcode.unlink);
  }

  #apply(notice: Notice, target: Target | undefined, node: Node | undefined): void {
    const { kind } = notice;
    if (kind === "lost") this.#lose(target, node, true);
    else if (!changesName(kind)) this.#changeFile(notice, target, node);
    else if (target?.parent.watch) this.#changeName(notice, target);
    else this.#lose(target, node, false);
  }

  #lose(target: Target | undefined, node: Node | undefined, mayRelapse: boolean): void {
    const { dentries, watches } = this.#connection;
    if (target?.parent.missing?.delete(target.name)) void dentries.drop(target.parent, target.name);
    if (target) dentries.expire(target.parent);
    if (target && node) dentries.check(target.parent, target.name);
    if (node) dentries.expire(node);
    if (!(node instanceof Directory)) return;
    const recheck = this.#connection.suspendWatches(node);
    const now = performance.now();
    if (mayRelapse && now - (this.#lostAt.get(node) ?? -RELAPSE_MS) < RELAPSE_MS) watches.refuse(node);
    if (mayRelapse) this.#lostAt.set(node, now);
    recheck();
  }

  #changeFile(notice: Notice, target: Target | undefined, node: Node | undefined): void {
    if (node) this.#connection.dentries.expire(node);
    if (!target || this.#isSideEffect(notice, target)) return;
    const kind = notice.kind === "attributes" ? "attrib" : notice.kind === "modified" ? "modify" : "close";
    this.#raise(notice, { kind, target });
  }

  /** Whether a file's notice comes of a call on the mount, which has raised its own event. */
  #isSideEffect({ kind, origin }: Notice, { parent, node }: Target): boolean {
    if (this.#isOurs(origin)) return origin.names(parent);
    const isPassedThrough =
      node !== undefined && node.backingId !== 0 && node.opens.some(({ access }) => access.write);
    return isPassedThrough && origin === undefined && kind !== "attributes";
  }

  #changeName(notice: Notice, target: Target): void {
    const { dentries } = this.#connection;
    const { parent, name, node } = target;
    const { kind, isDirectory, move } = notice;
    dentries.expire(parent);
    if (parent.missing?.delete(name)) void dentries.drop(parent, name);

    if (kind === "created") {
      // If there is a node, a program was quicker than the notice, or the node was waiting for its name to return.
      if (node) this.#lose(target, node, false);
      this.#raise(notice, { kind: "create", target, isDirectory });
    } else if (kind === "removed") {
      this.#depart(notice, target);
    } else if (move !== undefined && this.#departure?.move === move) {
      this.#arrive(this.#departure, target);
    } else if (notice.silent || (node instanceof Directory && isDirectory)) {
      // It keeps its node if it can, and with that the programs that are in it, watch it or have it mounted.
      this.#lose(target, node, false);
    } else {
      if (node) void dentries.revoke(parent, name, node);
      this.#raise(notice, { kind: "move", to: target, isDirectory });
    }
  }

  #raise({ silent }: Notice, event: Event): void {
    if (!silent) this.#replayer.add(event);
  }

  #depart(notice: Notice, target: Target): void {
    const { isDirectory, move } = notice;
    const { parent, name, node } = target;
    const recheck =
      node instanceof Directory && move !== undefined ? this.#connection.suspendWatches(node) : undefined;
    const dropped = node && this.#connection.dentries.revoke(parent, name, node);
    if (move === undefined) {
      this.#raise(notice, { kind: "delete", target, isDirectory });
    } else {
      this.#departure = { move, dropped, recheck, event: { kind: "move", from: target, isDirectory } };
      this.#raise(notice, this.#departure.event);
    }
  }

  /** A directory takes its node along, so that programs within it go along too. */
  #arrive({ event, dropped, recheck }: Departure, to: Target): void {
    const { dentries, nodes } = this.#connection;
    this.#departure = undefined;
    if (to.node) void dentries.revoke(to.parent, to.name, to.node);
    if (this.#replayer.isWaiting(event)) event.to = to;
    else this.#replayer.add({ kind: "move", to, isDirectory: event.isDirectory });
    const moved = event.from?.node;
    if (!(moved instanceof Directory) || !dropped) return;
    // Not before the old name is dropped, or a program could still reach the new files by it.
    dentries.track(
      dropped.then(() => {
        if (to.parent.children.has(to.name) || !to.parent.isAttached || moved.lookups === 0) return;
        nodes.addName(moved, to.parent, to.name);
        return recheck?.();
      }),
    );
  }
}

const changesName = (kind: Notice["kind"]): boolean =>
  kind === "created" || kind === "removed" || kind === "replaced";
