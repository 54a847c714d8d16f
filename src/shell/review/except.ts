/** The patterns of `--except`. A directory that matches is left out with all that is beneath it. */

import { hasWildcards, matcher } from "../../../grammar/pattern.ts";
import { absolute, isWithin, nameOf, namesOf, parentOf, relativeTo } from "../../fs/path.ts";
import { UsageError } from "../framework/builtin.ts";
import type { Selection } from "./selection.ts";

export interface Exception {
  readonly pattern: string;
  readonly isLiteral: boolean;
  /** `path` is the namespace's, and shows through the mount point `target`. */
  matches(path: string, target: string): boolean;
}

type NameTest = "**" | ((name: string) => boolean);

/** A name matches its own spelling too, so that `[id].tsx` needs no escape. */
function nameTest(pattern: string): NameTest {
  if (pattern === "**") return pattern;
  const matches = matcher(pattern.replaceAll("[!", "[~"));
  return (name) => name === pattern || matches(name);
}

function matchesNames([test, ...rest]: readonly NameTest[], names: readonly string[]): boolean {
  if (test === undefined) return names.length === 0;
  if (test === "**")
    return matchesNames(rest, names) || (names.length > 0 && matchesNames([test, ...rest], names.slice(1)));
  return names[0] !== undefined && test(names[0]) && matchesNames(rest, names.slice(1));
}

export function exceptionOf(pattern: string, cwd: string): Exception {
  if (pattern === "") throw new UsageError("--except needs a PATTERN that is not empty");
  const isLiteral = !hasWildcards(pattern);
  const bare = pattern.replace(/(?<=.)\/+$/, "");
  if (!bare.includes("/") && bare !== "." && bare !== "..") {
    const tests = [nameTest(bare)];
    // Otherwise `--except build` would spare everything, in a project that lies in a directory of that name.
    const matches = (path: string, target: string): boolean =>
      !isWithin(path, cwd) && path !== target && matchesNames(tests, [nameOf(path)]);
    return { pattern, isLiteral, matches };
  }
  const testsFrom = (directory: string): NameTest[] => namesOf(absolute(directory, bare)).map(nameTest);
  const [fromCwd, fromMount] = [testsFrom(cwd), /^\.{0,2}(\/|$)/.test(bare) ? undefined : testsFrom("/")];
  const matches = (path: string, target: string): boolean =>
    matchesNames(fromCwd, namesOf(path)) ||
    (fromMount !== undefined &&
      !isWithin(target, cwd) &&
      matchesNames(fromMount, namesOf(relativeTo(target, path))));
  return { pattern, isLiteral, matches };
}

/** The topmost paths of the selection's tree that match, and have a change at or beneath them. */
export function exceptedPaths(
  { cow, paths, target, outer }: Selection,
  exceptions: readonly Exception[],
): string[] {
  if (exceptions.length === 0) return [];
  const found: string[] = [];
  const verdicts = new Map<string, boolean>();
  const isExcepted = (path: string): boolean =>
    verdicts.getOrInsertComputed(path, () => {
      if (path !== "/" && isExcepted(parentOf(path))) return true;
      const matches = exceptions.some((exception) => exception.matches(outer(path), target));
      if (matches) found.push(path);
      return matches;
    });
  for (const { path } of cow.changes(paths)) isExcepted(path);
  return found;
}
