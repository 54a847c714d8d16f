/**
 * What the user may do in the source. The view can allow more, and a commit can need more than the
 * command did: to replace a file takes the right to write its directory, and to give it its owner.
 */

import { deviceNumber } from "../../../sys/device-number.ts";
import { processUser } from "../../async/caller.ts";
import { hostMounts, isRemote } from "../../host/index.ts";
import { SET_GROUP_ID, STICKY } from "../../mode.ts";
import { parentOf } from "../../path.ts";
import { accessRefusal, MAY_SEARCH, MAY_WRITE, permits } from "../../posix/index.ts";
import { isInGroup } from "../../posix/permissions.ts";
import type { Stat } from "../../tree.ts";
import { deviceInodeOf } from "../../volume.ts";
import { aclsOf, type Baseline } from "../baseline.ts";
import type { Attributes } from "../inode.ts";
import type { LayeredSource } from "../layered-source.ts";
import { decodeXattrs } from "../xattr-encoding.ts";
import type { SourceStat } from "./steps.ts";

export const isRoot = (): boolean => processUser().uid === 0;

/** Whether the user may set its mode, ACL and times. */
export const owns = ({ uid, isAdopted }: Stat): boolean =>
  isRoot() || uid === processUser().uid || !!isAdopted;

export const maySetGroup = (gid: number | undefined): boolean =>
  gid === undefined || isRoot() || isInGroup(gid);

/**
 * Whether it is someone else's file that the user could change only by making a copy of their own, as `sed -i`
 * and `mv` do. A commit does the same, unless the user's group would gain by that.
 */
export function mayTakeOver({ kind, mode, uid, gid, xattrs }: Attributes): boolean {
  if (uid === undefined || gid === undefined || uid === processUser().uid) return false;
  const favoursGroup = ((mode >> 3) & ~mode & 0o7) !== 0;
  const isShared =
    kind === "file" && permits({ kind, mode, uid, gid, xattrs: decodeXattrs(xattrs) }, MAY_WRITE);
  return !isShared && (maySetGroup(gid) || !favoursGroup);
}

/** Whether it takes the owner of `current` to give it these attributes, times aside. */
export const needsOwner = (
  { mode, gid, xattrs }: Attributes,
  current: Stat,
  base: Baseline | undefined,
): boolean =>
  mode !== current.mode ||
  (gid ?? current.gid) !== current.gid ||
  (base?.xattrs !== undefined && aclsOf(base.xattrs) !== aclsOf(xattrs));

/** Whether the view has set the mtime to what was then the present, as anyone may who can write the file. */
export const wasTouched = ({ mtime, ctime }: Attributes, base: Baseline | undefined): boolean =>
  !!base && !!mtime && !!ctime && mtime !== base.mtime && base.ctime <= mtime && mtime <= ctime;

export class SourceRights {
  readonly #source: LayeredSource;
  readonly #sourceStat: SourceStat;
  readonly #closed = new Map<string, Promise<boolean>>();
  #remoteDevices: Set<number> | undefined;

  constructor(source: LayeredSource, sourceStat: SourceStat) {
    this.#source = source;
    this.#sourceStat = sourceStat;
  }

  /** Only on a local disk do owners and modes tell what will be refused. A server may take the user for someone else. */
  isLocal({ id }: Stat): boolean {
    this.#remoteDevices ??= new Set(
      hostMounts().flatMap(({ point, device }) => (isRemote(point) ? deviceNumberOf(device) : [])),
    );
    const [device] = deviceInodeOf(id);
    return device !== 0 && !this.#remoteDevices.has(device);
  }

  async mayWrite(path: string, stat: Stat): Promise<boolean> {
    const wanted = stat.kind === "directory" ? MAY_WRITE | MAY_SEARCH : MAY_WRITE;
    return (await accessRefusal(this.#source, () => path, stat, wanted)) === undefined;
  }

  /** Whether no name can be made in `directory` or taken from it. A commit unlocks those of the user's own. */
  isClosed(directory: string): Promise<boolean> {
    return this.#closed.getOrInsertComputed(directory, async () => {
      const stat = await this.#sourceStat(directory);
      if (stat?.kind !== "directory" || owns(stat) || !this.isLocal(stat)) return false;
      return !(await this.mayWrite(directory, stat)) && (await this.#takesItsOwnNames(directory));
    });
  }

  /** Whether the user may take only their own files from `directory`. */
  async isSticky(directory: string): Promise<boolean> {
    const stat = await this.#sourceStat(directory);
    return !!stat && !!(stat.mode & STICKY) && !owns(stat) && this.#takesItsOwnNames(directory);
  }

  /** Whether the source has a file at `path` that is someone else's. */
  async isForeign(path: string): Promise<boolean> {
    const stat = await this.#sourceStat(path);
    return !!stat && !owns(stat) && this.isLocal(stat);
  }

  /** Which of these a new file at `path` could not be given, if either. */
  async unattainable(path: string, { uid, gid }: Attributes): Promise<"owner" | "group" | undefined> {
    if (uid !== undefined && uid !== processUser().uid && !isRoot()) return "owner";
    if (maySetGroup(gid)) return undefined;
    const directory = await this.directoryAbove(path);
    return directory && directory.mode & SET_GROUP_ID && directory.gid === gid ? undefined : "group";
  }

  /** The closest that the source has already. */
  async directoryAbove(path: string): Promise<Stat | undefined> {
    const stat = await this.#sourceStat(parentOf(path));
    return stat?.kind === "directory" || path === "/" ? stat : this.directoryAbove(parentOf(path));
  }

  /** In a union, the changes to a directory can go to another real directory than the one whose mode shows. */
  async #takesItsOwnNames(directory: string): Promise<boolean> {
    const { layers } = this.#source;
    if (!layers) return true;
    if ((await layers.partsOf(directory)).length > 1) return false;
    return (await layers.creatorIn(directory)) === (await layers.winnerAt(directory))?.layer;
  }
}

/** From the mount table's `major:minor` to the kernel's 32-bit encoding. */
function deviceNumberOf(text: string): number {
  const [major = 0, minor = 0] = text.split(":").map(Number);
  return deviceNumber(major, minor);
}
