/**
 * An immutable or append-only file can be neither replaced nor renamed, so a commit lifts those flags
 * first, and gives files the view's flags last. It lifts none that the view has not seen: the view
 * has obeyed the others, as the real file system would have.
 */
import { about, ignoreAbsence } from "../../error.ts";
import { PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Stat } from "../../tree.ts";
import type { CowState } from "../state.ts";
import type { Intent } from "../storage/journal.ts";
import { Transaction } from "../transaction.ts";
import type { CommitPlan } from "./plan.ts";

type FlagsByPath = NonNullable<Intent["flags"]>;

/** `directories` are those whose entries will change. One that is not committed itself gets its own flags back. */
export async function planFlags(
  { overlay }: CowState,
  { check, selection, links }: CommitPlan,
  directories: readonly string[],
): Promise<{ lifted: FlagsByPath; final: FlagsByPath }> {
  const [lifted, final]: [[string, number][], [string, number][]] = [[], []];
  const changes = check.slots.filter(({ status }) => status);
  const involved = [...directories, ...links.map(({ from }) => from)];
  for (const slot of new Set([...changes, ...involved.flatMap((path) => overlay.get(path) ?? [])])) {
    const { path, base, inode, parent } = slot;
    // A new file may inherit a flag that it has lost in the view.
    if (!(base?.flags || inode?.attributes.flags || parent?.base?.flags)) continue;
    const current = (await check.sourceStat(path))?.flags ?? 0;
    const seen = base?.flags ?? 0;
    if (current & seen & PROTECTING_FLAGS) lifted.push([path, current & ~(seen & PROTECTING_FLAGS)]);
    if (inode?.kind !== "file" && inode?.kind !== "directory") continue;
    const isCommitted = selection.slots.has(slot) || base?.kind !== inode.kind;
    final.push([path, isCommitted ? (inode.attributes.flags ?? 0) | (current & ~seen) : current]);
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
    await about(path, source.setattr(path, { flags }));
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
