/** Finding programs through `$path`, in the namespace. */
import { FsError, hasCode } from "../../fs/error.ts";
import { absolute } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { Frame } from "./frame.ts";
import type { Words } from "./variables.ts";

export interface Search {
  readonly namespace: Namespace;
  readonly cwd: string;
  readonly path: Words;
}

const EXECUTABLE = 0o111;

/** The file to run for `name`, relative to `cwd` if `name` or `$path` is. It fails with ENOENT if there is none. */
export async function findProgram(search: Search, name: string): Promise<string> {
  let refusal = new FsError("ENOENT", name.includes("/") ? undefined : "command not found");
  for (const file of candidates(search.path, name)) {
    const stat = await statIfThere(search, file);
    if (stat?.kind === "file" && stat.mode & EXECUTABLE) return file;
    if (stat?.kind === "file") refusal = new FsError("EACCES");
    else if (stat && file === name) refusal = new FsError(stat.kind === "directory" ? "EISDIR" : "EACCES");
  }
  throw refusal;
}

/** For `.`, which looks in the current directory before `$path`. */
export async function findScript(search: Search, name: string): Promise<string> {
  for (const file of new Set([name, ...candidates(search.path, name)])) {
    const stat = await statIfThere(search, file);
    if (stat && stat.kind !== "directory") return file;
  }
  return name;
}

/** As in Plan 9, a name such as `git/log` may also lie beneath a directory of `$path`. */
function candidates(path: Words, name: string): string[] {
  if (name === "" || name.includes("\0")) return [];
  if (/^\.{0,2}\//.test(name)) return [name];
  const inPath = path.map((directory) => `${directory.replace(/(?<=.)\/+$/, "") || "."}/${name}`);
  return name.includes("/") ? [name, ...inPath] : inPath;
}

/** A layer that is down is an error: a later directory must not stand in for it. */
async function statIfThere({ namespace, cwd }: Search, file: string): Promise<Stat | undefined> {
  try {
    return await namespace.statFollowing(absolute(cwd, file));
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "EACCES", "ELOOP", "ENAMETOOLONG")) return undefined;
    throw error;
  }
}

/** The names in all of `$path`. A directory that cannot be read has none. */
export async function programNames({ namespace, cwd, path }: Search): Promise<string[]> {
  const list = async (directory: string): Promise<string[]> =>
    (await namespace.list(await namespace.resolve(absolute(cwd, directory)))).map(({ name }) => name);
  return (await Promise.all(path.map((directory) => list(directory).catch(() => [])))).flat();
}

export const searchOf = ({ scope, variables }: Pick<Frame, "scope" | "variables">): Search => ({
  namespace: scope.view.current,
  cwd: scope.cwd,
  path: variables.get("path"),
});
