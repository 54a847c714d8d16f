/** What `cp` and `mv` share: where each source goes, and what must be true before anything is written. */
import { about, FsError, ignoreMissing } from "../../fs/error.ts";
import { statEntries } from "../../fs/io/files.ts";
import { parentOf } from "../../fs/path.ts";
import type { Call } from "../framework/builtin.ts";
import { createTargetOf, isSameFile, partsOf } from "./identity.ts";
import {
  attempt,
  byName,
  type Existing,
  endsInDots,
  inside,
  lastName,
  lookUpOperand,
  type Named,
  type Operand,
} from "./operand.ts";

/** A file, or a directory with all that was in it before the copy began. */
export interface ScannedTree extends Existing {
  readonly entries: readonly (readonly [name: string, ScannedTree])[];
  /** Whether every directory in it could be read. */
  readonly whole: boolean;
  /** In its regular files. */
  readonly bytes: number;
}

/** The last operand if it is a directory, into which the sources go. Several sources need one. */
export async function targetDirectory(call: Call): Promise<Named | undefined> {
  const last = call.operands.at(-1) ?? "";
  const several = call.operands.length > 2;
  const target = await lookUpOperand(call, last, true).catch((error: unknown) => {
    if (several) throw error;
  });
  if (target?.stat?.kind === "directory") return target;
  if (several) throw new FsError(target?.stat ? "ENOTDIR" : "ENOENT").at(last);
  return undefined;
}

/** `dir/.` stands for the contents of `dir`, so it goes onto the directory and not into it. */
export async function destinationOf(
  call: Call,
  source: Existing,
  directory: Named | undefined,
): Promise<Operand> {
  if (!directory) {
    const target = await lookUpOperand(call, call.operands.at(-1) ?? "");
    if (target.shown.endsWith("/") && source.stat.kind !== "directory")
      throw new FsError("ENOTDIR").at(target.shown);
    return target;
  }
  const name = endsInDots(source.shown) ? "" : lastName(source.shown);
  return examine(call, name === "" ? directory : inside(directory, name));
}

export async function examine(call: Call, { path, shown }: Named): Promise<Operand> {
  return { path, shown, stat: await about(shown, call.view.stat(path).catch(ignoreMissing)) };
}

/** Fails unless `source` may take the place of whatever is at `to`. */
export async function checkReplaceable(
  call: Call,
  source: Existing,
  { path, shown, stat }: Operand,
): Promise<void> {
  if (!stat) return;
  if (await isSameFile(call.view, source, { path, stat })) {
    throw new FsError("EINVAL", `${source.shown} and ${shown} are the same file`);
  }
  if ((stat.kind === "directory") === (source.stat.kind === "directory")) return;
  throw stat.kind === "directory"
    ? new FsError("EISDIR", "is a directory, so a file cannot replace it", shown)
    : new FsError("ENOTDIR", "not a directory, so a directory cannot replace it", shown);
}

/** Two sources with one name would have the second overwrite the first, which after a move is its only copy. */
export function checkFirstAt(written: Set<string>, to: Named): void {
  if (written.has(to.path))
    throw new FsError("EEXIST", "will not overwrite what this command just put there", to.shown);
}

/** Reads the whole tree first, so that a copy can never chase its own output. */
export async function scanTree(call: Call, top: Existing): Promise<ScannedTree> {
  if (top.stat.kind !== "directory") {
    return { ...top, entries: [], whole: true, bytes: top.stat.kind === "file" ? top.stat.size : 0 };
  }
  const entries: [string, ScannedTree][] = [];
  const readable = await attempt(call, async () => {
    call.progress(() => `reading ${top.shown}`);
    const listed = (await about(top.shown, call.view.list(top.path, { stats: true }))).sort(byName);
    const stats = await about(top.shown, statEntries(call.view, top.path, listed));
    for (const [index, { name }] of listed.entries()) {
      const stat = stats[index];
      if (stat) entries.push([name, await scanTree(call, { ...inside(top, name), stat })]);
    }
  });
  const whole = readable && entries.every(([, entry]) => entry.whole);
  return { ...top, entries, whole, bytes: entries.reduce((sum, [, entry]) => sum + entry.bytes, 0) };
}

/** A directory comes after its entries. */
function* allIn(tree: ScannedTree): Generator<ScannedTree> {
  for (const [, entry] of tree.entries) yield* allIn(entry);
  yield tree;
}

/** Fails if `to` lies in the directory `source`, under whatever name. */
export async function checkNotIntoItself(
  call: Call,
  source: ScannedTree,
  to: Operand,
  verb: string,
): Promise<void> {
  if (source.stat.kind !== "directory") return;
  const receiver = await about(to.shown, createTargetOf(call.view, to.stat ? to.path : parentOf(to.path)));
  const directories = [...allIn(source)].filter(({ stat }) => stat.kind === "directory");
  for (const directory of [...(await partsOf(call.view, source.path)), ...directories]) {
    const isHere = directory.path === parentOf(to.path);
    if (isHere || (receiver && (await isSameFile(call.view, directory, receiver)))) {
      throw new FsError("EINVAL", `cannot ${verb} a directory into itself, ${to.shown}`, source.shown);
    }
  }
}
