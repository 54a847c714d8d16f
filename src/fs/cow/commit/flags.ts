/**
 * An immutable or append-only file can be neither replaced nor renamed. A commit lifts such a flag
 * first, and gives files their flags last, but it repeats only what chattr(1) did in the view: any
 * other flag that is in its way is a conflict.
 */
import { about, hasCode, ignoreAbsence } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { InodeFlag, PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Stat } from "../../tree.ts";
import type { CowState } from "../state.ts";
import type { Intent } from "../storage/journal.ts";
import { Transaction } from "../transaction.ts";
import { isChosen, liftable } from "./liftable.ts";
import type { CommitPlan } from "./plan.ts";

type FlagsByPath = NonNullable<Intent["flags"]>;

/** `directories` are those whose entries will change. */
export async function planFlags(
  { check, selection }: CommitPlan,
  directories: readonly string[],
): Promise<{ lifted: FlagsByPath; final: FlagsByPath }> {
  const [lifted, final]: [[string, number][], [string, number][]] = [[], []];
  const changed = new Set(directories);
  // A directory that only loses entries is not among the slots to be committed.
  const unchanged = selection.slots.values().filter(({ status }) => !status);
  for (const slot of new Set([...check.slots, ...unchanged])) {
    const { path, base, inode, status } = slot;
    const { flags = 0, changedFlags = 0 } = inode?.attributes ?? {};
    if (
      !(flags || changedFlags || base?.changedFlags) ||
      !isChosen(selection, slot) ||
      !(status || changed.has(path))
    )
      continue;
    const stat = await check.sourceStat(path);
    const current = stat?.flags ?? 0;
    const lifting = liftable(selection, slot, stat);
    if (lifting) lifted.push([path, current & ~lifting]);
    // A file that is written anew has only what it inherits.
    const copied = changedFlags | (inode?.kind === "file" || !base ? InodeFlag.noDump : 0);
    if ((copied || lifting) && (inode?.kind === "file" || inode?.kind === "directory"))
      final.push([path, (current & ~lifting & ~copied) | (flags & copied)]);
  }
  return { lifted, final };
}

/** A file that has lost a flag in the view must remain a change while the source lacks that flag too. */
export async function liftFlags(state: CowState, lifted: FlagsByPath): Promise<void> {
  if (lifted.length === 0) return;
  await Transaction.run(state, (edit) => {
    for (const [path] of lifted) {
      const { status, inode } = state.overlay.get(path) ?? {};
      if (status && inode) edit.replace(inode, { ...inode.attributes, altered: true });
    }
  });
  await setFlags(state, lifted);
}

/** Gives the source's files these flags, and returns the paths that it changed. */
export async function setFlags(state: CowState, wanted: FlagsByPath = []): Promise<string[]> {
  const { source, overlay } = state;
  const changed: string[] = [];
  for (const [path, flags] of wanted) {
    const slot = overlay.get(path);
    const before = await source.stat(path).catch(ignoreAbsence);
    // What a commit has not got to may be another file altogether.
    if (!before || (before.flags ?? 0) === flags || (slot && slot.base?.kind !== before.kind)) continue;
    await about(path, source.setattr(path, { flags })).catch((error: unknown) => {
      // As with a time or an owner, it is not worth failing for a flag that protects nothing.
      if (slot?.status || ((before.flags ?? 0) ^ flags) & PROTECTING_FLAGS) throw error;
      if (!hasCode(error, "ENOTTY")) ignoreRefusal(error);
    });
    await noteFlags(state, path, before, await source.stat(path));
    changed.push(path);
  }
  return changed;
}

/** Our own change is no conflict, under any of the file's names. */
function noteFlags(state: CowState, path: string, before: Stat, after: Stat): Promise<void> {
  const slot = state.overlay.get(path);
  const names = slot?.inode?.slots.values().filter(({ base }) => base?.ino === slot.base?.ino) ?? [];
  return Transaction.run(state, (edit) => {
    for (const { path: name, base, inode } of new Set([...(slot ? [slot] : []), ...names])) {
      if (!base) continue;
      const ctime = base.ctime === before.ctime ? after.ctime : base.ctime;
      edit.set(name, { base: { ...base, flags: after.flags, ctime }, inode });
    }
  });
}
