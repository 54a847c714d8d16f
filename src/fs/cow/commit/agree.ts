import type { Tree } from "../../tree.ts";
import { digestOf } from "../baseline.ts";
import type { Slot } from "../inode.ts";

/** A change, and the view that shows it. */
export interface Version {
  readonly view: Tree;
  readonly slot: Slot;
}

const COMPARED = ["kind", "mode", "uid", "gid", "rdev", "target", "xattrs"] as const;

/** Whether two changes to one real name are the same, so that committing one is no conflict for the other. */
export async function agree(first: Version, second: Version): Promise<boolean> {
  const [a, b] = [first.slot, second.slot];
  if (!a.inode || !b.inode || a.inode === b.inode) return a.inode === b.inode;
  const [one, other] = [a.inode.attributes, b.inode.attributes];
  if (!COMPARED.every((name) => Bun.deepEquals(one[name], other[name]))) return false;
  if (one.kind !== "file") return true;
  if (one.origin === a.path && other.origin === b.path) return one.mtime === other.mtime;
  const digest = await digestOf(first.view, a.path);
  return digest !== undefined && digest === (await digestOf(second.view, b.path));
}
