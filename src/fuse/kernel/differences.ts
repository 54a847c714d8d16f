import { concurrently } from "../../fs/async/concurrently.ts";
import { child, parentOf } from "../../fs/path.ts";
import type { Entry, Notice, Tree } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import { Directory } from "./node.ts";

/**
 * A bind is announced as a whole, but a watcher wants to hear of each name. This gives a notice for
 * each that differs from `before`, in the watched directories at and beneath `path`, and for `path` itself.
 */
export async function differencesAt(
  { nodes, tree }: Connection,
  path: string,
  before: Tree,
): Promise<Notice[]> {
  const [top, above] = [nodes.atPath(path), nodes.atPath(parentOf(path))];
  const watched = top instanceof Directory ? top.subtree().filter(({ watch }) => watch) : [];
  const directories = watched.map((directory) => directory.path);
  const inside = await concurrently(directories, async (directory) => {
    const [old, now] = await Promise.all([entriesOf(before, directory), entriesOf(tree, directory)]);
    const names = old && now ? new Set([...old.keys(), ...now.keys()]) : [];
    return [...names].flatMap((name) => compare(child(directory, name), old?.get(name), now?.get(name)));
  });
  if (!(above instanceof Directory && above.watch) || path === "/") return inside.flat();
  const [old, now] = await Promise.all([before, tree].map((side) => side.stat(path).catch(() => undefined)));
  return [...compare(path, old, now), ...inside.flat()];
}

export async function entriesOf(tree: Tree, directory: string): Promise<Map<string, Entry> | undefined> {
  const entries = await tree.list(directory).catch(() => undefined);
  return entries && new Map(entries.map((entry) => [entry.name, entry]));
}

export type Identity = Pick<Entry, "kind" | "id">;

/** A directory that stays one is the same directory to a program, whatever is bound on it. */
export function compare(path: string, old: Identity | undefined, now: Identity | undefined): Notice[] {
  const notice = (kind: Notice["kind"], file: Identity | undefined): Notice[] =>
    file ? [{ kind, path, isDirectory: file.kind === "directory" }] : [];
  if (old?.kind !== now?.kind) return [...notice("removed", old), ...notice("created", now)];
  return old?.kind === "directory" || old?.id === now?.id ? [] : notice("replaced", now);
}
