/** The conflicts that come of mounts in the source, which would send a change to the wrong place. */
import { concurrently } from "../../async/concurrently.ts";
import { nameOf, parentOf } from "../../path.ts";
import type { Tree } from "../../tree.ts";
import { ownNumberOfId } from "../../volume.ts";
import type { Slot } from "../inode.ts";
import { agree } from "./agree.ts";
import type { Conflict } from "./conflict.ts";
import type { SourceStat } from "./steps.ts";

export async function findMountConflicts(
  source: Tree,
  view: Tree,
  slots: readonly Slot[],
  sourceStat: SourceStat,
): Promise<Conflict[]> {
  return [
    ...(await missingDisks(source, slots, sourceStat)),
    ...(await removedMountPoints(source, slots)),
    ...(await changedTwice(view, slots, sourceStat)),
  ];
}

/** A commit would write beneath the mount point, and take each deletion for one that is done. */
async function missingDisks(
  source: Tree,
  slots: readonly Slot[],
  sourceStat: SourceStat,
): Promise<Conflict[]> {
  const above = new Set<Slot>();
  for (const slot of slots) for (let at = slot.parent; at && !above.has(at); at = at.parent) above.add(at);
  const conflicts: Conflict[] = [];
  for (const { path, base } of above) {
    const stat = base?.isMountPoint && (await sourceStat(path));
    if (stat && ownNumberOfId(stat.id) !== base.ino && !(await source.isMountPoint?.(path)))
      conflicts.push({ path, reason: "no longer mounted", forcible: true });
  }
  return conflicts;
}

/** After a rename of its parent, a commit would move a mounted disk's files off that disk. */
async function removedMountPoints(source: Tree, slots: readonly Slot[]): Promise<Conflict[]> {
  const removed = slots.filter(
    ({ base, inode }) => base?.kind === "directory" && inode?.kind !== "directory",
  );
  const areMounted = await concurrently(removed, async ({ path }) => source.isMountPoint?.(path));
  return removed.flatMap(({ path }, index) =>
    areMounted[index] ? [{ path, reason: "is a mount point", forcible: false }] : [],
  );
}

/** A bind can give a name of the source two paths, under which the view changes it separately. */
async function changedTwice(view: Tree, slots: readonly Slot[], sourceStat: SourceStat): Promise<Conflict[]> {
  const replacing = slots.filter(({ base, status }) => status && base && base.kind !== "directory");
  const keys = await concurrently(replacing, async ({ path }) => {
    const file = await sourceStat(path);
    // Hard links share an id, and only their directories tell them apart.
    const witness = file && file.links > 1 ? await sourceStat(parentOf(path)) : file;
    // Some servers give every file one id.
    return witness ? `${witness.id} ${witness.ctime}/${nameOf(path)}` : path;
  });
  const first = new Map<string | undefined, Slot>();
  const conflicts: Conflict[] = [];
  for (const [index, slot] of replacing.entries()) {
    if (!(await agree({ view, slot: first.getOrInsert(keys[index], slot) }, { view, slot })))
      conflicts.push({ path: slot.path, reason: "also changed under another path", forcible: false });
  }
  return conflicts;
}
