/** A file's attributes are those of its winning layer. */
import { FsError } from "../fs/error.ts";
import type { Changes, Xattrs } from "../fs/tree.ts";
import { realLeaves } from "./merge.ts";
import { distinctLeaves, isLeaf, leavesOf, type Place, treeOf, winnerOf } from "./place.ts";

/** A merged directory shows its layers' latest modification time, so each of them gets a new one. */
export async function setAttributes(place: Place, changes: Changes): Promise<void> {
  const winner = winnerOf(place);
  await treeOf(winner).setattr(winner.path, changes);
  const { mtime } = changes;
  if (typeof mtime !== "bigint") return;
  for (const leaf of distinctLeaves(place).slice(1)) {
    await treeOf(leaf)
      .setattr(leaf.path, { mtime })
      .catch(() => {});
  }
}

export function xattrsOf(locate: (path: string) => Promise<Place>): Xattrs {
  async function inWinner<T>(path: string, call: (xattrs: Xattrs, path: string) => Promise<T>): Promise<T> {
    const place = await locate(path);
    const [leaf] = !isLeaf(place) && place.leadsToMount ? await realLeaves(place) : leavesOf(place);
    const xattrs = leaf && treeOf(leaf).xattrs;
    if (!xattrs) throw new FsError("ENOTSUP");
    return call(xattrs, leaf.path);
  }
  return {
    list: (path) => inWinner(path, (xattrs, own) => xattrs.list(own)),
    get: (path, name) => inWinner(path, (xattrs, own) => xattrs.get(own, name)),
    set: (path, name, value, only) => inWinner(path, (xattrs, own) => xattrs.set(own, name, value, only)),
    remove: (path, name) => inWinner(path, (xattrs, own) => xattrs.remove(own, name)),
  };
}
