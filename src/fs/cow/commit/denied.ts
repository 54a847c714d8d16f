/** The conflicts that come of the user's rights: steps that the source would refuse, or do only in part. */
import { concurrently } from "../../async/concurrently.ts";
import { parentOf } from "../../path.ts";
import { volumeOfId } from "../../volume.ts";
import type { CowState } from "../state.ts";
import { type Conflict, wouldChangeHands } from "./conflict.ts";
import type { CommitPlan } from "./plan.ts";
import { isRoot, mayTakeOver, needsOwner, owns, wasTouched } from "./source-rights.ts";
import type { Derived, DirectoryRename, NamedSlot } from "./steps.ts";

const CLOSED = "is in a directory that you may not write";
const FOREIGN = "belongs to someone else";

export async function findDenied(state: CowState, plan: CommitPlan): Promise<Conflict[]> {
  if (isRoot()) return [];
  const { copies, renames, directoryRenames, links, removals, obstacles, inPlace, directories } = plan;
  const carried = new Set(
    directoryRenames.flatMap((rename) =>
      [...rename.directories.slice(1), ...rename.files].map(({ from }) => from),
    ),
  );
  const removed = removals.filter(({ path }) => !carried.has(path));
  const named = [copies, renames, directoryRenames, links, removed, ...obstacles.values()].flat();
  const derived = [...renames, ...links];
  const areCopied = [
    ...(await concurrently(renames, (name) => leavesItsDisk(plan, name))),
    ...(await concurrently(
      links,
      async (name) => (await leavesItsDisk(plan, name)) || isUnlinkable(plan, name),
    )),
  ];
  const found = [
    ...(await findClosed(plan, named)),
    ...(await findForeign(state, plan, [...inPlace, ...directories])),
    ...(await findNewOwners(plan, [...copies, ...derived.filter((_, index) => areCopied[index])])),
  ];
  const first = new Map<string, Conflict>();
  for (const conflict of found) first.getOrInsert(conflict.path, conflict);
  return [...first.values()];
}

/** The same, for a directory that the source has refused to rename as a whole. */
export async function findDeniedByParts(
  plan: CommitPlan,
  { directories, files }: DirectoryRename,
): Promise<Conflict[]> {
  if (isRoot()) return [];
  const names = [...directories, ...files];
  const removed = names.map(({ from }) => ({ path: from }));
  return [...(await findClosed(plan, removed)), ...(await findNewOwners(plan, names))];
}

/** Of names that are to be made, replaced or removed. */
async function findClosed({ rights }: CommitPlan, named: readonly { path: string }[]): Promise<Conflict[]> {
  const conflicts: Conflict[] = [];
  for (const [directory, entries] of Map.groupBy(named, ({ path }) => parentOf(path))) {
    const isClosed = await rights.isClosed(directory);
    if (!isClosed && !(await rights.isSticky(directory))) continue;
    for (const { path } of entries)
      if (isClosed || (await rights.isForeign(path)))
        conflicts.push({ path, reason: isClosed ? CLOSED : FOREIGN, forcible: false });
  }
  return conflicts;
}

/** Of files that are to get their attributes where they are. */
async function findForeign(
  { overlay }: CowState,
  { current, rights }: CommitPlan,
  files: readonly NamedSlot[],
): Promise<Conflict[]> {
  const conflicts: Conflict[] = [];
  for (const { path, inode } of files) {
    const [stat, base] = [current.get(path), overlay.get(path)?.base];
    if (stat?.kind !== inode.kind || owns(stat) || !rights.isLocal(stat)) continue;
    const { attributes } = inode;
    const losesTime =
      stat.kind !== "directory" &&
      (attributes.mtime ?? stat.mtime) !== stat.mtime &&
      !(wasTouched(attributes, base) && (await rights.mayWrite(path, stat)));
    if (losesTime || needsOwner(attributes, stat, base))
      conflicts.push({ path, reason: FOREIGN, forcible: false });
  }
  return conflicts;
}

/** Of files that are to be made anew. */
async function findNewOwners(
  { current, rights }: CommitPlan,
  files: readonly NamedSlot[],
): Promise<Conflict[]> {
  const conflicts: Conflict[] = [];
  for (const { path, inode } of files) {
    const { attributes } = inode;
    if ((attributes.uid ?? attributes.gid) === undefined || mayTakeOver(attributes)) continue;
    const lost = await rights.unattainable(path, attributes);
    const there = lost && (current.get(path) ?? (await rights.directoryAbove(path)));
    if (there && rights.isLocal(there)) conflicts.push(wouldChangeHands(path, lost));
  }
  return conflicts;
}

/** Linux lets a user link to someone else's file only if they may write it. */
async function isUnlinkable({ check, rights }: CommitPlan, { from }: Derived): Promise<boolean> {
  const stat = await check.sourceStat(from);
  return !!stat && (await rights.isForeign(from)) && !(await rights.mayWrite(from, stat));
}

/** Whether the new name lies on another file system, so that the file will be copied. */
async function leavesItsDisk({ check, rights }: CommitPlan, { from, path }: Derived): Promise<boolean> {
  const files = [await check.sourceStat(from), await rights.directoryAbove(path)];
  const [one, other] = files.map((stat) => stat && volumeOfId(stat.id));
  return one !== undefined && other !== undefined && one !== other;
}
