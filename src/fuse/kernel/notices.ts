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
import { Moves } from "./moves.ts";
import { Directory, type Node } from "./node.ts";
import { changesNames } from "./operations.ts";
import { Origin } from "./origin.ts";
import { Recovery } from "./recovery.ts";
import type { Replayer } from "./replay.ts";
import type { Event, Target } from "./replay-script.ts";

export class Notices {
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  readonly #recovery: Recovery;
  readonly #moves: Moves;

  constructor(connection: Connection, replayer: Replayer) {
    this.#connection = connection;
    this.#replayer = replayer;
    this.#recovery = new Recovery(connection, replayer);
    this.#moves = new Moves(connection, replayer);
  }

  take(notice: Notice): void {
    const { cache, nodes } = this.#connection;
    const above = notice.path === "/" ? undefined : nodes.atPath(parentOf(notice.path));
    const parent = above instanceof Directory ? above : undefined;
    const name = nameOf(notice.path);
    const node = notice.path === "/" ? nodes.root : parent?.children.get(name);
    if (this.#isEcho(notice, parent, node)) return;
    const { origin } = notice;
    if (this.#isOurs(origin) && changesName(notice.kind) && !origin.names(parent))
      origin.showsElsewhere = true;
    cache.noteNotice();
    this.#connection.changes++;
    // The notice may come in the middle of anyone's call, and the work that it starts is not theirs.
    onBehalfOf({}, () => uninterruptibly(() => this.#apply(notice, parent && { parent, name, node }, node)));
  }

  #isOurs(origin: unknown): origin is Origin {
    return origin instanceof Origin && origin.connection === this.#connection;
  }

  #isEcho({ kind, origin, path }: Notice, parent: Directory | undefined, node: Node | undefined): boolean {
    if (!this.#isOurs(origin) || kind === "lost") return false;
    if (!changesName(kind)) return node ? origin.names(node) && !isBoundTwice(node) : origin.names(parent);
    // A removal from a union may uncover another layer's file.
    return origin.names(parent) && !(kind === "replaced" && origin.removes(parent, nameOf(path)));
  }

  #apply(notice: Notice, target: Target | undefined, node: Node | undefined): void {
    const { kind } = notice;
    if (kind === "lost") this.#lose(notice, target, node);
    else if (!changesName(kind)) this.#changeFile(notice, target, node);
    else if (target?.parent.watch) this.#changeName(notice, target);
    else this.#lose(notice, target, node);
  }

  #lose({ silent = false }: Notice, target: Target | undefined, node: Node | undefined): void {
    const { dentries } = this.#connection;
    if (target) dentries.dropMissing(target.parent, target.name);
    if (target) dentries.expire(target.parent);
    if (target && node) dentries.check(target.parent, target.name);
    if (node) dentries.expire(node);
    if (node instanceof Directory) void this.#recovery.recover(node, silent);
  }

  #changeFile(notice: Notice, target: Target | undefined, node: Node | undefined): void {
    const { dentries, tree } = this.#connection;
    if (node) dentries.expire(node);
    if (node instanceof Directory && !notice.silent) {
      void dentries.track(tree.stat(notice.path).then(({ mode }) => this.#connection.noteMode(node, mode)));
    }
    if (!target || this.#isSideEffect(notice, target)) return;
    const kind = notice.kind === "attributes" ? "attrib" : notice.kind === "modified" ? "modify" : "close";
    if (!notice.silent) this.#replayer.add({ kind, target });
    else if (notice.reachesFile && node && !this.#isOurs(notice.origin))
      this.#replayer.add({ kind, target, isForFile: true });
  }

  /** Whether a file's notice comes of a call on the mount, which has raised its own event. */
  #isSideEffect({ kind, origin, isDirectory }: Notice, { parent, node }: Target): boolean {
    if (node && isBoundTwice(node)) return false;
    // To make a name, a union may have to copy the directories above it, and give them their attributes.
    if (this.#isOurs(origin)) return origin.names(parent) || (isDirectory && changesNames(origin));
    if (!node) return false;
    const isPassedThrough = node.backingId !== 0 && node.opens.some(({ access }) => access.write);
    return (isPassedThrough || node.copies > 0) && origin === undefined && kind !== "attributes";
  }

  #changeName(notice: Notice, target: Target): void {
    const { dentries } = this.#connection;
    const { parent, name, node } = target;
    const { kind, isDirectory } = notice;
    dentries.expire(parent);
    dentries.dropMissing(parent, name);

    if (kind === "created") {
      // If there is a node, a program was quicker than the notice, or the node was waiting for its name to return.
      if (node) this.#lose(notice, target, node);
      this.#raise(notice, { kind: "create", target, isDirectory });
    } else if (kind === "removed") {
      this.#moves.depart(notice, target);
    } else if (this.#moves.isArrival(notice)) {
      this.#moves.arrive(notice, target);
    } else if (notice.silent || (node instanceof Directory && isDirectory)) {
      // It keeps its node if it can, and with that the programs that are in it, watch it or have it mounted.
      this.#lose(notice, target, node);
    } else {
      if (node) void dentries.revoke(parent, name, node);
      this.#raise(notice, { kind: "move", to: target, isDirectory });
    }
    if (isDirectory && kind !== "removed" && !notice.silent) this.#moves.noteDirectory(target);
  }

  #raise({ silent }: Notice, event: Event): void {
    if (!silent) this.#replayer.add(event);
  }
}

/** The kernel tells only the watchers of the name that was used, and we cannot know which that was. So all are told. */
const isBoundTwice = (node: Node): boolean =>
  node.otherNames?.some(({ name }) => name === node.name) ?? false;

const changesName = (kind: Notice["kind"]): boolean =>
  kind === "created" || kind === "removed" || kind === "replaced";
