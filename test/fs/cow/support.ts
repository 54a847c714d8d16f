import { CowTree } from "../../../src/fs/cow/index.ts";
import { host } from "../../../src/fs/host/index.ts";
import { readFile } from "../../../src/fs/io/files.ts";
import { child } from "../../../src/fs/path.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { scratch } from "../../support/scratch.ts";

/** A layer over a new directory that holds `files`. `wrap` can stand between the two. */
export async function layerOver(files = {}, wrap = (tree) => tree) {
  const [root, state] = [scratch(files), `${scratch()}/layer`];
  const source = subtree(host, root);
  const reopen = () => CowTree.open(source, state);
  return { root, state, source, reopen, cow: await CowTree.open(wrap(source), state) };
}

/** Every path of a tree, with its kind, mode, contents, `user` xattr names and whichever further attributes are named. */
export async function snapshot(tree, attributes = [], path = "/", found = {}) {
  const stat = await tree.stat(path);
  const parts = [stat.kind, stat.mode.toString(8), ...attributes.map((name) => stat[name])];
  if (stat.kind === "file") parts.push((await readFile(tree, path)).toString("latin1"));
  if (stat.kind === "symlink") parts.push(await tree.readlink(path));
  parts.push(...((await tree.xattrs?.list(path)) ?? []).filter((name) => name.startsWith("user.")).sort());
  found[path] = parts.join(" ");
  if (stat.kind !== "directory") return found;
  for (const { name } of await tree.list(path)) await snapshot(tree, attributes, child(path, name), found);
  return found;
}

/** A snapshot with link counts, in which each file is known by its first path instead of its id. */
export async function withLinks(tree, attributes = ["links"]) {
  const first = new Map();
  const entries = Object.entries(await snapshot(tree, ["id", ...attributes])).sort();
  const named = (at) => (_, kindAndMode, id) => `${kindAndMode} ${first.getOrInsert(id, at)}`;
  return Object.fromEntries(entries.map(([at, text]) => [at, text.replace(/^(\w+ \d+) (\d+)/, named(at))]));
}

export const changesOf = (cow) => cow.changes().map(({ status, path }) => `${status} ${path}`);

export async function removeAll(tree, path) {
  if ((await tree.stat(path)).kind === "directory") {
    for (const { name } of await tree.list(path)) await removeAll(tree, child(path, name));
  }
  await tree.remove(path);
}

/**
 * `tree`, calling and awaiting `hook(operation, path)` before and after each change to it. Unless
 * `isSameDisk`, it takes no link to a layer's data file, and a commit must write each file.
 */
export function watched(tree, hook, isSameDisk = false) {
  const around =
    (owner, operation, path) =>
    async (...args) => {
      await hook(operation, path ?? args[0]);
      const result = await owner[operation](...args);
      await hook(`${operation} done`, path ?? args[0]);
      return result;
    };
  const changing = ["make", "remove", "rename", "setattr"].map((name) => [name, around(tree, name)]);
  return {
    ...tree,
    ...Object.fromEntries(changing),
    linkOpen: isSameDisk ? around(tree, "linkOpen") : undefined,
    async create(path, mode, access) {
      await hook("create", path);
      const file = await tree.create(path, mode, access);
      const passed = ["stat", "setattr", "sync", "close"].map((name) => [name, file[name].bind(file)]);
      return { ...Object.fromEntries(passed), write: around(file, "write", path) };
    },
  };
}
