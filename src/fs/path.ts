/** Paths as trees take them: absolute and clean. Nothing here touches a file. */
import { FsError } from "./error.ts";

/**
 * `path` as seen from the absolute directory `from`, with `.` and `..` removed lexically. The
 * runtime's path functions will not do: they replace the bytes that are not UTF-8.
 */
export function absolute(from: string, path: string): string {
  const names: string[] = [];
  for (const name of (path.startsWith("/") ? path : `${from}/${path}`).split("/")) {
    if (name === "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return `/${names.join("/")}`;
}

export const child = (directory: string, name: string): string =>
  directory === "/" ? `/${name}` : `${directory}/${name}`;

/** The absolute `path` of a tree whose root is at `root`. */
export const beneath = (root: string, path: string): string =>
  path === "/" ? root : root === "/" ? path : root + path;

/** The inverse of `beneath`, for a `path` that is within `root`. */
export const relativeTo = (root: string, path: string): string =>
  root === "/" ? path : path.slice(root.length) || "/";

export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf("/")) || "/";

/** A path and the directories above it, the root last. */
export function* lineage(path: string): Generator<string> {
  for (let at = path; at !== "/"; at = parentOf(at)) yield at;
  yield "/";
}

export const nameOf = (path: string): string => path.slice(path.lastIndexOf("/") + 1);

export const namesOf = (path: string): string[] => (path === "/" ? [] : path.slice(1).split("/"));

/** Whether `path` is `root` or lies beneath it, by whole names. */
export const isWithin = (root: string, path: string): boolean =>
  root === "/" || path === root || (path.startsWith(root) && path[root.length] === "/");

/** Returns `name` if it can be one directory entry. Check every name that comes from outside. */
export function checkName(name: string): string {
  if (name === "" || name === "." || name === ".." || name.includes("/") || name.includes("\0")) {
    throw new FsError("EINVAL", "not a valid file name");
  }
  return name;
}

const UNCLEAN = /^(?!\/)|\/\.{0,2}(?:\/|$)|\0/;

/** Returns `path` if it is absolute and clean. */
export function checkPath(path: string): string {
  if (path !== "/" && UNCLEAN.test(path)) throw new FsError("EINVAL", "not a clean absolute path");
  return path;
}
