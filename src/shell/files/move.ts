/** The work of `mv`. */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { about, FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { child } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import { Copier, temporaryBeside } from "./copier.ts";
import { isSameFile } from "./identity.ts";
import { attempt, type Existing, endsInDots, existing, lookUpOperand, type Operand } from "./operand.ts";
import {
  checkFirstAt,
  checkNotIntoItself,
  checkReplaceable,
  destinationOf,
  type ScannedTree,
  scanTree,
  targetDirectory,
} from "./transfer.ts";

const OWNER_ONLY = 0o700;

export async function moveOperands(call: Call, { noClobber }: { noClobber: boolean }): Promise<void> {
  const directory = await targetDirectory(call);
  const written = new Set<string>();

  const moveOne = async (operand: string): Promise<void> => {
    if (endsInDots(operand)) throw new FsError("EINVAL", "refusing to move . or ..", operand);
    const source = existing(await lookUpOperand(call, operand, false));
    const to = await destinationOf(call, source, directory);
    if (to.stat && noClobber) return;
    checkFirstAt(written, to);
    await checkReplaceable(call, source, to);
    await checkNotOntoTarget(call, source, to);
    written.add(to.path);
    await move(call, source, to);
  };
  for (const operand of call.operands.slice(0, -1)) await attempt(call, () => moveOne(operand));
}

/** A link that replaced the file it leads to would lead nowhere, and the file would be gone. */
async function checkNotOntoTarget(call: Call, source: Existing, to: Operand): Promise<void> {
  if (source.stat.kind !== "symlink" || !to.stat) return;
  const target = await lookUpOperand(call, source.shown, true).catch(() => undefined);
  if (target?.stat && (await isSameFile(call.view, existing(target), existing(to)))) {
    throw new FsError("EINVAL", `${source.shown} and ${to.shown} are the same file`);
  }
}

async function move(call: Call, source: Existing, to: Operand): Promise<void> {
  try {
    await call.view.rename(source.path, to.path);
  } catch (error) {
    if (hasCode(error, "EXDEV")) return moveByCopying(call, source, to);
    if (hasCode(error, "EINVAL") && source.stat.kind === "directory") {
      throw new FsError("EINVAL", `cannot move a directory into itself, ${to.shown}`, source.shown);
    }
    throw error instanceof FsError ? error.at(`${source.shown} to ${to.shown}`) : error;
  }
}

/** The copy is made under another name, so until it is whole both the source and `to` are as they were. */
async function moveByCopying(call: Call, source: Existing, to: Operand): Promise<void> {
  const { view } = call;
  if (to.stat?.kind === "directory" && (await about(to.shown, view.list(to.path))).length > 0) {
    throw new FsError("ENOTEMPTY").at(to.shown);
  }
  const tree = await scanTree(call, source);
  if (!tree.whole) throw new FsError("EACCES", "not moved, since not all of it can be read", source.shown);
  await checkNotIntoItself(call, tree, to, "move");
  const path = temporaryBeside(to.path);
  try {
    const copier = new Copier(call, { preserve: true, keepLinks: true, strict: true });
    await copier.copy(tree, { path, shown: to.shown, stat: undefined });
    await about(to.shown, view.rename(path, to.path));
  } catch (error) {
    await uninterruptibly(() => removeCopy(view, path)).catch(() => {});
    throw error;
  }
  await removeOriginal(call, tree);
}

async function removeCopy(tree: Tree, path: string): Promise<void> {
  if ((await tree.stat(path)).kind === "directory") {
    await tree.setattr(path, { mode: OWNER_ONLY });
    for (const { name } of await tree.list(path)) await removeCopy(tree, child(path, name));
  }
  await tree.remove(path);
}

/** Removes just what was copied: a file that has appeared or changed since then stays. */
async function removeOriginal(call: Call, original: ScannedTree): Promise<boolean> {
  const { path, shown, stat, entries } = original;
  let emptied = true;
  for (const [, entry] of entries) {
    if (!(await attempt(call, () => removeOriginal(call, entry)))) emptied = false;
  }
  if (!emptied) return false;
  const current = await about(shown, call.view.stat(path).catch(ignoreMissing));
  if (!current) return true;
  if (stat.kind !== "directory" && differs(stat, current)) {
    throw new FsError("EBUSY", "changed while it was being copied, so it was kept", shown);
  }
  await call.view.remove(path).catch((error: unknown) => {
    throw error instanceof FsError
      ? new FsError(error.code, `copied, but not removed: ${error.reason}`, shown)
      : error;
  });
  return true;
}

const differs = (a: Stat, b: Stat): boolean => a.id !== b.id || a.size !== b.size || a.mtime !== b.mtime;
