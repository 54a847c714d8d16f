/**
 * Looks through a tree before any of it is removed, so that `rm -r`, or a `mv` that has to copy,
 * is refused whole when it could not finish. Half a tree is worse than all of it or none.
 */
import { processUser } from "../../fs/async/caller.ts";
import { FsError, ignoreAbsence } from "../../fs/error.ts";
import { child, nameOf, parentOf } from "../../fs/path.ts";
import type { Entry, Kind, Stat } from "../../fs/tree.ts";
import { describe, distinctLeaves, isLeaf, type Leaf, type Place, treeOf } from "../../namespace/place.ts";
import type { Call } from "../framework/builtin.ts";
import { MountPoints } from "./mount-points.ts";
import { type Existing, ignoreFailure, inside, type Named } from "./operand.ts";

export interface Removal extends Named {
  readonly kind: Kind;
  /** Absent from anything but a directory that could be listed. */
  readonly entries?: readonly Removal[];
  /** Set only where mount points are skipped. */
  readonly isMountPoint?: boolean;
}

const [WRITE_AND_SEARCH, STICKY] = [0o3, 0o1000];

export class RemovalPlanner {
  readonly #call: Call;
  readonly #verb: string;
  readonly #skipsMounts: boolean;
  readonly #mountPoints = new MountPoints();

  /** `verb` is for messages. With `skipsMounts`, a mount point beneath the top does not stop the rest. */
  constructor(call: Call, verb: "removed" | "moved", skipsMounts: boolean = false) {
    this.#call = call;
    this.#verb = verb;
    this.#skipsMounts = skipsMounts;
  }

  /** Fails, naming the cause, unless all of `top` can be removed. */
  async plan(top: Existing): Promise<Removal> {
    const { view } = this.#call;
    const parent = await view.current.locate(parentOf(top.path));
    if ((await this.#mountPoints.namesIn(parent)).includes(nameOf(top.path))) {
      throw new FsError("EBUSY", `is a mount point, so it was not ${this.#verb}`, top.shown);
    }
    const [winner] = distinctLeaves(await view.current.locate(top.path));
    if (winner?.readOnly || (await view.isReadOnly(top.path))) throw new FsError("EROFS").at(top.shown);
    const holder = winner && (await hostStat({ ...winner, path: parentOf(winner.path) }));
    if (holder && (deniesChanges(holder) || protects(holder, top.stat)))
      throw new FsError("EACCES").at(top.shown);
    if (top.stat.kind !== "directory") return { ...top, kind: top.stat.kind };
    if (await view.current.holdsHidden(top.path)) {
      throw new FsError("ENOTEMPTY", `not ${this.#verb}, since it holds a hidden file`, top.shown);
    }
    return this.#planDirectory(top, top);
  }

  async #planDirectory(top: Named, directory: Named): Promise<Removal> {
    const { view } = this.#call;
    const { path, shown } = directory;
    await this.#call.checkpoint();
    this.#call.progress(() => `reading ${shown}`);
    // A directory that cannot be read can still go, if it is empty.
    const listed = await view.list(path).catch(ignoreFailure);
    if (!listed) return { path, shown, kind: "directory" };

    const place = await view.current.locate(path);
    const mounted = await this.#mountPoints.namesIn(place);
    const mountPoint = this.#skipsMounts ? undefined : listed.find(({ name }) => mounted.includes(name));
    const obstacle = mountPoint
      ? new FsError("EBUSY", `${inside(directory, mountPoint.name).shown} is a mount point`)
      : await obstacleIn(directory, place, listed);
    if (obstacle) throw new FsError(obstacle.code, `not ${this.#verb}, since ${obstacle.reason}`, top.shown);

    const entries: Removal[] = [];
    for (const { name, kind } of listed) {
      const entry = inside(directory, name);
      const isMountPoint = mounted.includes(name);
      if (kind === "directory" && !isMountPoint) entries.push(await this.#planDirectory(top, entry));
      else entries.push({ path: entry.path, shown: entry.shown, kind, isMountPoint });
    }
    return { path, shown, kind: "directory", entries };
  }
}

/** What keeps one directory from being emptied, going through each of its layers. */
async function obstacleIn(directory: Named, place: Place, listed: Entry[]): Promise<FsError | undefined> {
  const leaves = distinctLeaves(place);
  const winners = new Map<string, Kind>();
  for (const leaf of leaves) {
    const own = leaves.length === 1 ? listed : await visibleEntriesOf(leaf, listed);
    if (own.length === 0) continue;
    if (leaf.readOnly) return new FsError("EROFS", `${describe(leaf)} is in a read-only layer`);
    const stat = await hostStat(leaf);
    if (stat && deniesChanges(stat)) return new FsError("EACCES", `you may not change ${directory.shown}`);
    if (leaves.length === 1) break;

    // Only directories that merge go together. Removing any other name would uncover the next layer's.
    for (const { name, kind } of own) {
      const winner = winners.get(name);
      if (winner && !(winner === "directory" && kind === "directory" && isMerging(place))) {
        const shadowed = describe({ ...leaf, path: child(leaf.path, name) });
        return new FsError("ENOTEMPTY", `${inside(directory, name).shown} shadows ${shadowed}`);
      }
      winners.set(name, kind);
    }
  }
  return undefined;
}

const isMerging = (place: Place): boolean => !isLeaf(place) && place.recursive;

async function visibleEntriesOf(leaf: Leaf, listed: readonly Entry[]): Promise<Entry[]> {
  const visible = new Set(listed.map(({ name }) => name));
  const own = (await treeOf(leaf).list(leaf.path).catch(ignoreAbsence)) ?? [];
  return own.filter(({ name }) => visible.has(name));
}

/** Only the host's modes foretell what it will do: a server or a layer may have rules of its own. */
const hostStat = async (leaf: Leaf): Promise<Stat | undefined> =>
  leaf.branch.store.kind === "host" ? treeOf(leaf).stat(leaf.path).catch(ignoreFailure) : undefined;

/** True only where no group or ACL entry could allow it. */
function deniesChanges({ uid, mode }: Stat): boolean {
  const user = processUser().uid;
  const allows = (shift: number): boolean => ((mode >> shift) & WRITE_AND_SEARCH) === WRITE_AND_SEARCH;
  return user !== 0 && (uid === user ? !allows(6) : !allows(3) && !allows(0));
}

/** In a sticky directory such as /tmp, a name is for its owner and the directory's to remove. */
const protects = (directory: Stat, file: Stat): boolean =>
  (directory.mode & STICKY) !== 0 && ![0, directory.uid, file.uid].includes(processUser().uid);
