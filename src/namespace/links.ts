/** Symbolic links resolve here, inside the namespace; no tree follows one. */
import { FsError, hasCode } from "../fs/error.ts";
import type { Mask } from "./mask.ts";
import { isLeaf, type Place } from "./place.ts";
import { kindOf, lookup, walk } from "./walk.ts";

/** As in Linux. */
const MOST_LINKS = 40;

/** The clean, absolute `path` without links. From the first missing name on, it stays as it is. */
export async function canonical(root: Place, mask: Mask, path: string, followLast: boolean): Promise<string> {
  const isCanonical = !mask.hides(path) && (await isPlain(root, path, followLast));
  return isCanonical ? path : followLinks(root, mask, path, followLast);
}

const stepsOf = (path: string): string[] => path.split("/").filter((name) => name !== "" && name !== ".");

/** Since a tree stops at a link, one look at the end of a path shows whether it has any. */
async function isPlain(root: Place, path: string, followLast: boolean): Promise<boolean> {
  try {
    const place = await walk(root, path);
    if (!isLeaf(place)) return true;
    const { kind } = place.seen ?? (await place.branch.store.tree.stat(place.path));
    return kind !== "symlink" || !followLast;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return error.code === "ENOENT";
    throw error;
  }
}

/** As `canonical`, for any absolute path. As to the kernel, `link/..` is the directory above the link's target. */
export async function followLinks(
  root: Place,
  mask: Mask,
  path: string,
  followLast: boolean,
): Promise<string> {
  const reached: { name: string; place: Place }[] = [];
  const pathWith = (rest: string[]): string => `/${[...reached.map(({ name }) => name), ...rest].join("/")}`;
  const pending = stepsOf(path);
  let links = 0;

  for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
    const directory = reached.at(-1)?.place ?? root;
    if (kindOf(directory) !== "directory") throw new FsError("ENOTDIR");
    if (name === "..") {
      reached.pop();
      continue;
    }
    const place = !mask.isEmpty && mask.hides(pathWith([name])) ? undefined : await lookup(directory, name);
    if (!place) {
      if (pending.includes("..")) throw new FsError("ENOENT");
      return pathWith([name, ...pending]);
    }
    if (isLeaf(place) && kindOf(place) === "symlink" && (followLast || pending.length > 0)) {
      if (++links > MOST_LINKS) throw new FsError("ELOOP");
      const target = await place.branch.store.tree.readlink(place.path);
      if (target.startsWith("/")) reached.length = 0;
      pending.unshift(...stepsOf(target));
    } else {
      reached.push({ name, place });
    }
  }
  return pathWith([]);
}
