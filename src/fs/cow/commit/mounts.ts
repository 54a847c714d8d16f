/** The conflicts that come of mounts in the source, which would send a change to the wrong place. */
import { concurrently } from "../../async/concurrently.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { nameOf, parentOf } from "../../path.ts";
import type { Stat, Tree } from "../../tree.ts";
import { deviceInodeOf } from "../../volume.ts";
import { isRenumbered } from "../baseline.ts";
import type { Slot } from "../inode.ts";
import type { Conflict } from "./conflict.ts";

type SourceStat = (path: string) => Promise<Stat | undefined>;

export async function findMountConflicts(
  source: Tree,
  slots: readonly Slot[],
  sourceStat: SourceStat,
): Promise<Conflict[]> {
  const above = new Set<Slot>();
  for (const slot of slots) for (let at = slot.parent; at && !above.has(at); at = at.parent) above.add(at);
  const directories = new Map<Slot | undefined, Stat>();
  const bare = await concurrently([...above], async (slot): Promise<Conflict[]> => {
    const stat = slot.base?.kind === "directory" ? await sourceStat(slot.path) : undefined;
    if (stat?.kind !== "directory") return [];
    directories.set(slot, stat);
    if (!(await looksUnmounted(source, slot, stat))) return [];
    return [
      { path: slot.path, reason: "now another, empty directory; is its disk mounted?", forcible: true },
    ];
  });
  const mounted = await concurrently(
    slots.filter(removesDirectory),
    async ({ path }): Promise<Conflict[]> => {
      const isMountPoint = areOnTwoDevices(await sourceStat(path), await sourceStat(parentOf(path)));
      return isMountPoint ? [{ path, reason: "holds another file system", forcible: true }] : [];
    },
  );
  return [...bare.flat(), ...mounted.flat(), ...changedTwice(slots, directories)];
}

/** After a rename of its parent, a commit would move a mounted disk's files off that disk. */
const removesDirectory = ({ base, inode }: Slot): boolean =>
  base?.kind === "directory" && inode?.kind !== "directory";

function areOnTwoDevices(...pair: (Stat | undefined)[]): boolean {
  const [one, other] = pair.map((stat) => stat?.kind === "directory" && deviceInodeOf(stat.id)[0]);
  return Boolean(one && other) && one !== other;
}

/** A commit would write beneath the mount point, and take each deletion for one that is done. */
async function looksUnmounted(source: Tree, { path, base }: Slot, stat: Stat): Promise<boolean> {
  if (!base || !isRenumbered(stat, base)) return false;
  return (await source.list(path).catch(ignoreRefusal))?.length === 0;
}

/** A bind mount can give a directory two paths, under which the view changes its files separately. */
function changedTwice(slots: readonly Slot[], directories: ReadonlyMap<Slot | undefined, Stat>): Conflict[] {
  const seen = new Map<string, Slot>();
  return slots.flatMap((slot) => {
    const directory = slot.status && directories.get(slot.parent);
    if (!directory) return [];
    const first = seen.getOrInsert(`${directory.id}/${nameOf(slot.path)}`, slot);
    const agree =
      first.inode === slot.inode || [first, slot].every(({ inode }) => inode?.kind === "directory");
    return agree ? [] : [{ path: slot.path, reason: "also changed under another path", forcible: false }];
  });
}
