import { concurrently } from "../../fs/async/concurrently.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import { compare, entriesOf, type Identity } from "./differences.ts";
import { Directory, type Node } from "./node.ts";
import type { Event } from "./replay-script.ts";

interface Known {
  readonly names: Map<string, Identity & { readonly node: Node | undefined }>;
  /** The directory's id and ctime. While they stay, a name that we do not know is not a new one. */
  readonly fileId: number;
  readonly changedAt: number;
}

/**
 * The names that programs have seen in the watched directories at and beneath one. When the tree says
 * only that all of it may have changed, this is how to find out what a watcher should hear.
 */
export class KnownNames {
  readonly #connection: Connection;
  readonly #directories = new Map<Directory, Known>();

  constructor(connection: Connection, top: Directory) {
    this.#connection = connection;
    for (const directory of top.subtree()) {
      const { watch, children, fileId, changedAt } = directory;
      if (!watch) continue;
      const names: Known["names"] = new Map();
      for (const [name, node] of children) names.set(name, { node, kind: node.kind, id: node.fileId });
      this.#directories.set(directory, { names, fileId, changedAt });
    }
  }

  /** The events for what has changed since the last call. */
  async update(): Promise<Event[]> {
    return (await concurrently([...this.#directories], (each) => this.#update(...each))).flat();
  }

  /**
   * The same after a rename at `movedAt`, which moves a directory's ctime whether or not its names change.
   * The files' own times tell what came after it, writes included.
   */
  async updateAfterMove(movedAt: bigint): Promise<Event[]> {
    const found = await concurrently([...this.#directories], async ([parent, known]) => {
      const changed = await this.#changedSince(parent, movedAt);
      const isNew = (stat: Stat | undefined): boolean =>
        stat !== undefined && (stat.btime ?? stat.ctime) >= movedAt;
      const events = (await this.#update(parent, known)).filter(
        (event) => event.kind !== "create" || isNew(changed.get(event.target.name)),
      );
      for (const [name, { kind, mtime, size }] of changed) {
        const target = { parent, name, node: parent.children.get(name) };
        if (kind === "file" && mtime >= movedAt && (size > 0 || target.node))
          events.push({ kind: "modify", target }, { kind: "close", target });
      }
      return events;
    });
    return found.flat();
  }

  async #changedSince(parent: Directory, time: bigint): Promise<Map<string, Stat>> {
    const { tree } = this.#connection;
    const changed = new Map<string, Stat>();
    const entries = parent.isAttached ? await tree.list(parent.path, { stats: true }).catch(() => []) : [];
    await concurrently(entries, async ({ name, stat: listed }) => {
      const stat = listed ?? (await tree.stat(parent.pathOf(name)).catch(() => undefined));
      if (stat && stat.ctime >= time) changed.set(name, stat);
    });
    return changed;
  }

  async #update(parent: Directory, { names, fileId, changedAt }: Known): Promise<Event[]> {
    const { tree, dentries } = this.#connection;
    const stat = parent.isAttached ? await tree.stat(parent.path).catch(() => undefined) : undefined;
    const entries = stat && parent.isAttached && (await entriesOf(tree, parent.path));
    if (!stat || !entries) return [];
    const isAsItWas = stat.id === fileId && Number(stat.ctime) === changedAt;
    const events: Event[] = [];
    for (const name of new Set([...names.keys(), ...(isAsItWas ? [] : entries.keys())])) {
      const [old, now] = [names.get(name), entries.get(name)];
      // A layer that is being replaced is missing for a moment, and its directories' watchers must last.
      if (!now && old?.node instanceof Directory && !parent.watch) continue;
      for (const { kind, isDirectory } of compare(name, old, now)) {
        const target = { parent, name, node: kind === "created" ? undefined : old?.node };
        if (kind === "removed" && target.node && parent.children.get(name) === target.node)
          void dentries.revoke(parent, name, target.node);
        if (kind === "replaced") events.push({ kind: "move", to: target, isDirectory });
        else events.push({ kind: kind === "created" ? "create" : "delete", target, isDirectory });
        if (now) names.set(name, { node: undefined, kind: now.kind, id: now.id });
        else names.delete(name);
      }
    }
    return events;
  }
}
