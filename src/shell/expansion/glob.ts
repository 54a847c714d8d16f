import { hasWildcards, literalOf, matcher } from "../../../grammar/pattern.ts";
import { pace } from "../../fs/async/pace.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { absolute, child } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { checkListSize } from "../limits.ts";

/** The paths that `pattern` matches, sorted, or its own text if there are none. */
export async function glob(namespace: Namespace, cwd: string, pattern: string): Promise<string[]> {
  const parts = pattern.split("/");
  const firstWild = parts.findIndex(hasWildcards);
  if (firstWild < 0) return [literalOf(pattern)];

  let paths = [literalOf([...parts.slice(0, firstWild), ""].join("/"))];
  for (const [index, part] of parts.slice(firstWild).entries()) {
    const find = hasWildcards(part)
      ? namesMatching(namespace, part)
      : nameIfPresent(namespace, literalOf(part));
    const next: string[] = [];
    for (const path of paths) {
      await pace();
      const names = await find(absolute(cwd, path)).catch((error: unknown) => nothingThere(error, path));
      for (const name of names) next.push(index === 0 ? path + name : `${path}/${name}`);
      checkListSize(next.length);
    }
    paths = next;
  }
  return paths.length > 0 ? paths.sort() : [literalOf(pattern)];
}

type Finder = (directory: string) => Promise<string[]>;

/** A leading dot must be written out. */
function namesMatching(namespace: Namespace, pattern: string): Finder {
  const matches = matcher(pattern);
  const wantsHidden = pattern.startsWith(".");
  return async (directory) => {
    const entries = await namespace.list(await namespace.resolve(directory));
    return entries
      .map(({ name }) => name)
      .filter((name) => (wantsHidden || name[0] !== ".") && matches(name));
  };
}

function nameIfPresent(namespace: Namespace, name: string): Finder {
  const isEntry = name !== "" && name !== "." && name !== "..";
  return async (directory) => {
    const resolved = await namespace.resolve(directory);
    const { kind } = await namespace.stat(isEntry ? child(resolved, name) : resolved);
    return isEntry || kind === "directory" ? [name] : [];
  };
}

/** A server that is down must not pass for an empty directory. */
function nothingThere(error: unknown, path: string): string[] {
  if (hasCode(error, "ENOENT", "ENOTDIR", "EACCES", "EPERM", "ELOOP", "ENAMETOOLONG")) return [];
  throw FsError.from(error).at(path || ".");
}
