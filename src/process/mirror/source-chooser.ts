/**
 * Decides what the kernel should show at one path.
 *
 * One host file or directory is a kernel bind mount. Anything else is served through FUSE. A mount
 * needs something to sit on, and the host must not be changed, so a directory that lacks a mount
 * point gets a stand-in: it is served too, and its real subdirectories are grafted back on. So does
 * one that must lack a hidden name. Where that would cost FUSE for nothing, or there is no FUSE,
 * the stand-in is a skeleton instead.
 */
import { constants } from "node:fs";
import type { FsError } from "../../fs/error.ts";
import { isWritable } from "../../fs/host/index.ts";
import { child } from "../../fs/path.ts";
import type { Mask } from "../../namespace/mask.ts";
import { isLeaf, type Leaf, leavesOf, type Place } from "../../namespace/place.ts";
import { kindOf, walk } from "../../namespace/walk.ts";
import type { Goal } from "./goal.ts";
import { HostSnapshot } from "./host-snapshot.ts";
import type { Override } from "./overrides.ts";
import { hostLeaf, isDirectory, isKernelPath, namesToMounts, showsPassage } from "./places.ts";
import { isSame, type MountPlan, type MountSource } from "./plan.ts";
import type { StagingNamespace } from "./staging.ts";

export interface MountSite {
  readonly path: string;
  readonly place: Place;
  /** What the mount above shows here. Undefined if it has nothing by this name. */
  readonly inherited: MountSource | undefined;
  readonly old: MountPlan | undefined;
  /** False inside a union, where a mount that the user did not ask for would get in the way of renames. */
  readonly mayBeNative: boolean;
  readonly override: Override | undefined;
}

/** Good for one planner. */
export class SourceChooser {
  readonly snapshot = new HostSnapshot();
  /** Why something had to be masked. */
  fuseError: FsError | undefined;
  /** The directories that would take new names, but for their skeletons. */
  readonly frozen: string[] = [];

  readonly #staging: StagingNamespace;
  readonly #goal: Goal;
  readonly #mask: Mask;
  readonly #busy: boolean;

  constructor(staging: StagingNamespace, goal: Goal, busy: boolean) {
    this.#staging = staging;
    this.#goal = goal;
    this.#mask = goal.namespace.mask;
    this.#busy = busy;
  }

  async choose(site: MountSite): Promise<Pick<MountPlan, "shows" | "standsInFor">> {
    const { path, place } = site;
    const imposed = await this.#imposed(site);
    if (imposed) return { shows: imposed };
    const leaf = site.mayBeNative && !this.isWhollyServed(site) ? hostLeaf(place, path) : undefined;
    const source = leaf && (await this.hostSource(leaf.path, leaf.readOnly));
    const isMadeUp = leaf ? showsPassage(place) && !source?.isDirectory : leavesOf(place).length === 0;
    if (isMadeUp) return { shows: this.#madeUp(site) };
    if (!leaf) return { shows: await this.#servedOrMasked(place) };
    if (source?.isDirectory !== isDirectory(place)) return { shows: masked(place) };
    if (!(await this.#needsStandIn(site, leaf, source))) return { shows: source };
    return { shows: await this.#standIn(site, leaf), standsInFor: leaf.path };
  }

  /** Whether nothing but a mount point of the namespace may be native beneath the site. */
  isWhollyServed({ path, override }: MountSite): boolean {
    return override?.kind === "serve" || (this.#mask.filtersBeneath(path) && !isKernelPath(path));
  }

  /** What a directory that shows `above` has at `name`, before anything is mounted there. */
  async inherited(above: MountSource, name: string, place: Place): Promise<MountSource | undefined> {
    if (above.kind === "host") return this.hostSource(child(above.path, name), above.readOnly);
    if (above.kind === "served") return served(place);
    const isStubDirectory = above.kind !== "mask" && isDirectory(place);
    return isStubDirectory ? { ...above, home: child(above.home, name) } : undefined;
  }

  /** Whether the host's directory has something of the right kind for what `place` has at `name`. */
  async hasMountPoint(hostDirectory: string, place: Place, name: string): Promise<boolean> {
    const real = await this.hostSource(child(hostDirectory, name), false);
    return real?.isDirectory === isDirectory(await walk(place, `/${name}`));
  }

  /** Undefined for what cannot be mounted or mounted on: a link, or a file that is gone or out of reach. */
  async hostSource(path: string, readOnly: boolean): Promise<MountSource | undefined> {
    const stat = await this.snapshot.stat(path);
    if (!stat || stat.kind === "symlink") return undefined;
    return { kind: "host", isDirectory: stat.kind === "directory", path, readOnly, id: stat.id };
  }

  /** What an override puts in place of the namespace's own file, if it does. */
  async #imposed({ place, override, mayBeNative }: MountSite): Promise<MountSource | undefined> {
    switch (override?.kind) {
      case "mask":
        return mayBeNative ? masked(place) : undefined;
      case "private":
        return isDirectory(place) ? { kind: "private", isDirectory: true, home: override.home } : undefined;
      case "read-only":
        return isDirectory(place) ? this.hostSource(override.hostPath, true) : undefined;
      case "socket": {
        const isOwn = isLeaf(place) && this.#staging.served.ownSockets.has(place.seen?.id ?? 0);
        return kindOf(place) === "socket" && !isOwn ? this.hostSource(override.hostPath, true) : undefined;
      }
      default:
        return undefined;
    }
  }

  /** A directory that exists only because something is mounted beneath it. */
  #madeUp(site: MountSite): MountSource {
    const { inherited } = site;
    return inherited?.isDirectory && inherited.kind !== "host" ? inherited : this.#skeleton(site);
  }

  async #needsStandIn(site: MountSite, leaf: Leaf, source: MountSource): Promise<boolean> {
    const { path, place, old, override } = site;
    if (!source.isDirectory) return false;
    if (override?.kind === "stand-in" || this.#mask.hidesNamesIn(path)) return true;
    // A root that replaces the one of running programs needs a name for the old one.
    const replacesRoot = path === "/" && old !== undefined && !isSame(old.shows, source);
    if (this.#busy && (replacesRoot || old?.standsInFor === leaf.path)) return true;
    for (const name of namesToMounts(place)) {
      if (!(await this.hasMountPoint(leaf.path, place, name))) return true;
    }
    // A directory that is still to be made must not be native, if something in it is to be hidden.
    for (const name of this.#mask.namesToRules(path)) {
      if (!(await this.hostSource(child(leaf.path, name), false))?.isDirectory) return true;
    }
    return this.#goal.policy !== undefined && this.#goal.overrides.leadsTo(path) && this.#isLocked(leaf.path);
  }

  /** Nothing can be masked in a directory of the user's that we cannot search, yet a program could unlock it. */
  async #isLocked(directory: string): Promise<boolean> {
    const stat = await this.snapshot.stat(directory);
    return stat !== undefined && stat.uid === process.geteuid?.() && (stat.mode & constants.S_IXUSR) === 0;
  }

  async #standIn(site: MountSite, leaf: Leaf): Promise<MountSource> {
    const { path, place, old } = site;
    const writable = !leaf.readOnly && (await isWritable(leaf.path));
    const skeletonSuffices = path === "/" && !writable && old?.shows.kind !== "served";
    if (!skeletonSuffices && !(await this.#staging.startFuse())) return served(place);
    const skeleton = this.#skeleton(site, leaf.path);
    if (writable && skeleton !== old?.shows) this.frozen.push(path);
    return skeleton;
  }

  #skeleton({ old }: MountSite, standsInFor?: string): MountSource {
    if (old?.shows.kind === "skeleton" && old.mounted && old.standsInFor === standsInFor) return old.shows;
    return { kind: "skeleton", isDirectory: true, home: this.#staging.newSkeletonPath() };
  }

  async #servedOrMasked(place: Place): Promise<MountSource> {
    const error = await this.#staging.startFuse();
    this.fuseError ??= error;
    return error ? masked(place) : served(place);
  }
}

const masked = (place: Place): MountSource => ({ kind: "mask", isDirectory: isDirectory(place) });

function served(place: Place): MountSource {
  if (isLeaf(place) || isDirectory(place)) return { kind: "served", isDirectory: isDirectory(place), id: 0 };
  return { kind: "served", isDirectory: false, id: place.layers[0]?.root.id ?? 0 };
}
