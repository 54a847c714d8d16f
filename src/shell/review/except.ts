/** The patterns of `--except`. A directory that matches is left out with all that is beneath it. */

import { hasWildcards, nameMatcher, withRcNegation } from "../../../grammar/pattern.ts";
import { absolute, beneath, isWithin, nameOf, namesOf, parentOf, relativeTo } from "../../fs/path.ts";
import { type Call, UsageError } from "../framework/builtin.ts";
import { canonicalCwd, readingsOf } from "./readings.ts";
import type { CowMount, SelectedChanges } from "./selection.ts";

export interface Exception {
  readonly pattern: string;
  /** The absolute path that the pattern names before its first wildcard. */
  readonly fixed: string;
  /** `path` is the namespace's, and shows through the mount point `target`. */
  matches(path: string, target: string): boolean;
}

type NameTest = "**" | ((name: string) => boolean);

const nameTest = (pattern: string): NameTest =>
  pattern === "**" ? pattern : nameMatcher(withRcNegation(pattern));

function matchesNames([test, ...rest]: readonly NameTest[], names: readonly string[]): boolean {
  if (test === undefined) return names.length === 0;
  if (test === "**")
    return matchesNames(rest, names) || (names.length > 0 && matchesNames([test, ...rest], names.slice(1)));
  return names[0] !== undefined && test(names[0]) && matchesNames(rest, names.slice(1));
}

/** As with an operand, `link/` also means the directory that the link leads to. */
export async function exceptionOf(pattern: string, call: Pick<Call, "view" | "cwd">): Promise<Exception> {
  const named = await exceptionByName(pattern, call);
  if (!pattern.endsWith("/") || hasWildcards(pattern)) return named;
  const directory = await call.view.resolve(named.fixed).catch(() => undefined);
  const isLink =
    directory !== (await call.view.resolve(named.fixed, { follow: false }).catch(() => undefined));
  return {
    ...named,
    matches: (path, target) => (isLink && path === directory) || named.matches(path, target),
  };
}

async function exceptionByName(pattern: string, call: Pick<Call, "view" | "cwd">): Promise<Exception> {
  if (pattern === "") throw new UsageError("--except needs a PATTERN that is not empty");
  const here = await canonicalCwd(call);
  const bare = pattern.replace(/(?<=.)\/+$/, "");
  const names = bare.split("/");
  const wild = names.findIndex(hasWildcards);
  const fixed = absolute(call.cwd, wild < 0 ? bare : [...names.slice(0, wild), "."].join("/"));

  if (names.length === 1 && bare !== "." && bare !== "..") {
    const tests = [nameTest(bare)];
    // Otherwise `--except build` would spare everything, in a project that lies in a directory of that name.
    const matches = (path: string, target: string): boolean =>
      !isWithin(path, here) && path !== target && matchesNames(tests, [nameOf(path)]);
    return { pattern, fixed, matches };
  }
  const [directory, rest] =
    wild < 0 ? [parentOf(fixed), nameOf(fixed)] : [fixed, names.slice(wild).join("/")];
  // To leave out too much loses nothing, so every reading of the links in the pattern counts.
  const readings = await Array.fromAsync(readingsOf(call.view, directory, true));
  const fromCwd = readings.map(({ path }) => namesOf(absolute(path, rest)).map(nameTest));
  const fromMount = /^\.{0,2}(\/|$)/.test(bare) ? undefined : namesOf(absolute("/", bare)).map(nameTest);
  const matches = (path: string, target: string): boolean =>
    fromCwd.some((tests) => matchesNames(tests, namesOf(path))) ||
    (fromMount !== undefined &&
      !isWithin(target, here) &&
      matchesNames(fromMount, namesOf(relativeTo(target, path))));
  return { pattern, fixed, matches };
}

/** The topmost paths of the selection's tree that match through any of `mounts`, and have a change at or beneath them. */
export function exceptedPaths(
  { cow, paths }: SelectedChanges,
  mounts: readonly CowMount[],
  exception: Exception,
): string[] {
  const own = mounts.filter((mount) => mount.cow === cow);
  const found: string[] = [];
  const verdicts = new Map<string, boolean>();
  const isExcepted = (path: string): boolean =>
    verdicts.getOrInsertComputed(path, () => {
      if (path !== "/" && isExcepted(parentOf(path))) return true;
      const matches = own.some(
        ({ root, target }) =>
          isWithin(root, path) && exception.matches(beneath(target, relativeTo(root, path)), target),
      );
      if (matches) found.push(path);
      return matches;
    });
  for (const { path } of cow.changes(paths)) isExcepted(path);
  return found;
}
