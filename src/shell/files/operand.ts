/** What the file builtins make of the paths that they are given. */
import { about, FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { child } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import type { Input } from "../io/stream.ts";

const ENTRIES_PER_CHECKPOINT = 32;

/** A path in the namespace, and the way the user would write it. */
export interface Named {
  /** Canonical, but for a link at its end. */
  readonly path: string;
  readonly shown: string;
}

export interface Operand extends Named {
  /** Undefined when nothing is there. */
  readonly stat: Stat | undefined;
}

export interface Existing extends Named {
  readonly stat: Stat;
}

/** The last name in an operand as it was typed, which can be `.` or `..`; empty for the root. */
export const lastName = (operand: string): string => operand.split("/").findLast((name) => name !== "") ?? "";

export const endsInDots = (operand: string): boolean => [".", ".."].includes(lastName(operand));

/** Whether the way it is written says that it is a directory. */
export const spelledAsDirectory = (operand: string): boolean => operand.endsWith("/") || endsInDots(operand);

export const inside = (directory: Named, name: string): Named => ({
  path: child(directory.path, name),
  shown: directory.shown.endsWith("/") ? directory.shown + name : `${directory.shown}/${name}`,
});

/** A link at the end is followed if `follow` says so, and by default if the spelling does. */
export async function lookUpOperand(
  call: Call,
  shown: string,
  follow: boolean = spelledAsDirectory(shown),
): Promise<Operand> {
  const path = await about(shown, call.view.resolve(call.path(shown), { follow }));
  const stat = await about(shown, call.view.stat(path).catch(ignoreMissing));
  if (stat && stat.kind !== "directory" && spelledAsDirectory(shown)) throw new FsError("ENOTDIR").at(shown);
  return { path, shown, stat };
}

/**
 * The same, for a file that may be removed or written over. The shell drops `name/..` unseen, but a
 * line that says `missing/../f` has gone wrong, and must not cost `f`.
 */
export async function lookUpToChange(call: Call, shown: string, follow: boolean): Promise<Operand> {
  for (const { index } of shown.matchAll(/\/\.\.(?=\/|$)/g)) {
    await about(shown, lookUpOperand(call, shown.slice(0, index + 1)).then(existing));
  }
  return lookUpOperand(call, shown, follow);
}

export async function examine(call: Call, { path, shown }: Named): Promise<Operand> {
  return { path, shown, stat: await about(shown, call.view.stat(path).catch(ignoreMissing)) };
}

export function existing({ path, shown, stat }: Operand): Existing {
  if (!stat) throw new FsError("ENOENT").at(shown);
  return { path, shown, stat };
}

/** For `.catch`, in a check whose trouble the work itself will meet and report. */
export function ignoreFailure(error: unknown): undefined {
  if (error instanceof FsError && error.code !== "EINTR") return undefined;
  throw error;
}

/** Runs `work`, and says whether it succeeded. A failure is reported, unless it must end the command. */
export async function attempt(call: Call, work: () => Promise<unknown>): Promise<boolean> {
  await call.checkpoint();
  try {
    return (await work()) !== false;
  } catch (error) {
    return reportFailure(call, error);
  }
}

/** `attempt` for each of a directory's entries in turn, with a checkpoint for every few. */
export async function attemptEach<T>(
  call: Call,
  items: readonly T[],
  work: (item: T) => Promise<unknown>,
): Promise<boolean> {
  let succeeded = true;
  for (let index = 0; index < items.length; index++) {
    if (index % ENTRIES_PER_CHECKPOINT === 0) await call.checkpoint();
    try {
      if ((await work(items[index] as T)) === false) succeeded = false;
    } catch (error) {
      succeeded = await reportFailure(call, error);
    }
  }
  return succeeded;
}

async function reportFailure(call: Call, error: unknown): Promise<false> {
  if (!(error instanceof FsError) || hasCode(error, "EINTR", "EPIPE")) throw error;
  await call.fail(error);
  return false;
}

/** `input`, heeding Ctrl-C even if it never has to wait, and failing under `name`. */
export const readerOf = (call: Call, input: Input, name: string): Pick<Input, "read"> => ({
  read: (into) => call.checkpoint().then(() => about(name, input.read(into))),
});

export const byName = (a: { name: string }, b: { name: string }): number =>
  a.name < b.name ? -1 : Number(a.name > b.name);
