/** A file's attributes are those of its winning layer. This is where a change must reach other layers too. */
import { FsError, ignoreAbsence } from "../fs/error.ts";
import { ignoreRefusal } from "../fs/io/copy.ts";
import type { Changes, Xattrs } from "../fs/tree.ts";
import { ACLS } from "./creation.ts";
import { realLeaves } from "./merge.ts";
import {
  creatingLayer,
  distinctLeaves,
  isLeaf,
  isSameFile,
  type Leaf,
  leavesOf,
  type Place,
  placeOf,
  treeOf,
  winnerOf,
} from "./place.ts";

type XattrCall<T> = (xattrs: Xattrs, path: string) => Promise<T>;

/** A merged directory shows its layers' latest modification time, so each of them gets a new one. */
export async function setAttributes(place: Place, changes: Changes): Promise<void> {
  const winner = winnerOf(place);
  const { mode, uid, gid, mtime } = changes;
  const part = (mode ?? uid ?? gid) === undefined || isLeaf(place) ? undefined : await partInStep(place);
  await treeOf(winner).setattr(winner.path, changes);
  if (part) await treeOf(part).setattr(part.path, { mode, uid, gid }).catch(ignoreRefusal);
  if (typeof mtime !== "bigint") return;
  for (const leaf of distinctLeaves(place).slice(1)) {
    await treeOf(leaf)
      .setattr(leaf.path, { mtime })
      .catch(() => {});
  }
}

export function xattrsOf(locate: (path: string) => Promise<Place>): Xattrs {
  return {
    list: async (path) => withXattrs(await locate(path), (xattrs, own) => xattrs.list(own)),
    get: async (path, name) => withXattrs(await locate(path), (xattrs, own) => xattrs.get(own, name)),
    set: async (path, name, value, only) =>
      changeXattr(await locate(path), name, (xattrs, own) => xattrs.set(own, name, value, only)),
    remove: async (path, name) =>
      changeXattr(await locate(path), name, (xattrs, own) => xattrs.remove(own, name)),
  };
}

async function withXattrs<T>(place: Place, call: XattrCall<T>): Promise<T> {
  const [leaf] = !isLeaf(place) && place.leadsToMount ? await realLeaves(place) : leavesOf(place);
  const xattrs = leaf && treeOf(leaf).xattrs;
  if (!xattrs) throw new FsError("ENOTSUP");
  return call(xattrs, leaf.path);
}

async function changeXattr(place: Place, name: string, change: XattrCall<void>): Promise<void> {
  const part = ACLS.includes(name) ? await partInStep(place) : undefined;
  await withXattrs(place, change);
  const xattrs = part && treeOf(part).xattrs;
  if (xattrs) await change(xattrs, part.path).catch(ignoreRefusal);
}

/**
 * The part of a merged directory that takes its new names, if that is not the part that shows but has
 * the same rights. New files inherit from it, so it gets the same changes of mode, owner and ACL.
 */
async function partInStep(directory: Place): Promise<Leaf | undefined> {
  if (isLeaf(directory)) return undefined;
  const chosen = creatingLayer((directory.within?.top ?? directory).layers);
  const own = directory.layers.find((layer) => layer.binding === chosen?.binding);
  const [[shown], part] = [leavesOf(directory), own && placeOf(directory, own)];
  if (!shown || !part || !isLeaf(part) || part.readOnly || isSameFile(shown, part)) return undefined;
  const rightsOf = async (leaf: Leaf): Promise<unknown> => {
    const { mode, uid, gid } = await treeOf(leaf).stat(leaf.path);
    const acls = ACLS.map((name) => treeOf(leaf).xattrs?.get(leaf.path, name).catch(ignoreRefusal));
    return [mode, uid, gid, await Promise.all(acls)];
  };
  const both = await Promise.all([shown, part].map(rightsOf)).catch(ignoreAbsence);
  return both && Bun.deepEquals(both[0], both[1]) ? part : undefined;
}
