/** Walks the paths that binds touch, and makes the plan of their mounts. */
import { child, isWithin, namesOf } from "../../fs/path.ts";
import { PathMap } from "../../namespace/collections/path-map.ts";
import { isMountPoint, type Place } from "../../namespace/place.ts";
import { kindOf, lookup, walk } from "../../namespace/walk.ts";
import { Aliases, MOST_MOUNTS, tooManyMounts } from "./aliases.ts";
import type { Goal } from "./goal.ts";
import { ALWAYS_SPREAD, graftNames, isGraftable, stubOf, subdirectoriesOf } from "./grafts.ts";
import type { Override } from "./overrides.ts";
import {
  holdsMounts,
  isDirectory,
  KERNEL_NAMES,
  leadsToMount,
  namesToMounts,
  needsServer,
} from "./places.ts";
import { hasMountsBeneath, holdsStandIn, isSame, type MountPlan, type MountSource } from "./plan.ts";
import { type MountSite, SourceChooser } from "./source-chooser.ts";
import type { StagingNamespace } from "./staging.ts";

/** A plan for the part of the mirror at `path`, to take the place of `old` among the children of `parent`. */
export interface Revision {
  readonly path: string;
  readonly parent: MountPlan | undefined;
  readonly old: MountPlan | undefined;
  readonly plan: MountPlan | undefined;
}

/** A directory whose own mount has been decided. */
interface Directory {
  readonly path: string;
  readonly place: Place;
  readonly plan: MountPlan;
}

export class Planner {
  readonly goal: Goal;
  readonly chooser: SourceChooser;
  /** While programs may be inside, a directory that one may be in is covered but not taken away. */
  readonly busy: boolean;
  /** How many paths it has looked at. */
  size = 0;
  /** Set when the host has moved or replaced something that a mount sits on. */
  foundDisplaced = false;

  /** The host's sockets, by their paths in the view. They are looked for once something is served. */
  #sockets: PathMap<Override> | undefined;

  constructor(goal: Goal, staging: StagingNamespace, busy: boolean) {
    this.chooser = new SourceChooser(staging, goal, busy);
    this.goal = goal;
    this.busy = busy;
  }

  async whole(old: MountPlan | undefined): Promise<MountPlan> {
    const { namespace, overrides } = this.goal;
    const place = await namespace.locate("/");
    const inherited = await this.chooser.hostSource("/", false);
    return this.#plan({ path: "/", place, inherited, old, mayBeNative: true, override: overrides.get("/") });
  }

  /** Plans as little as will do after a change at `target`, so its cost does not depend on the other binds. */
  async around(target: string, root: MountPlan): Promise<Revision> {
    const top = { path: "/", place: await this.goal.namespace.locate("/"), plan: root };
    const revision = await this.#within(top, namesOf(target));
    return revision ?? { path: "/", parent: undefined, old: root, plan: await this.whole(root) };
  }

  /** Undefined if the directory itself has to be planned again. */
  async #within(directory: Directory, [name, ...rest]: string[]): Promise<Revision | undefined> {
    if (name === undefined || !(await this.#stillHolds(directory, name))) return undefined;
    const path = child(directory.path, name);
    const old = directory.plan.children.get(name);
    const place = old && !this.goal.namespace.mask.hides(path) && (await placeIn(directory.place, name));
    const deeper = place ? await this.#within({ path, place, plan: old }, rest) : undefined;
    return deeper ?? { path, parent: directory.plan, old, plan: await this.#planChild(directory, name, old) };
  }

  /** Whether a directory can stay as it is while things change at its entry `name`. */
  async #stillHolds({ place, plan: { shows } }: Directory, name: string): Promise<boolean> {
    if (shows.kind === "mask" || !holdsMounts(place)) return false;
    if (shows.kind !== "host" || !leadsToMount(place, name)) return true;
    return this.chooser.hasMountPoint(shows.path, place, name);
  }

  async #plan(site: MountSite): Promise<MountPlan> {
    if (++this.size > MOST_MOUNTS) throw tooManyMounts();
    const { path, place } = site;
    const { shows, standsInFor, isKept } = await this.#choose(site);
    const mounted = (this.busy && site.old?.mounted === true) || !isSame(shows, site.inherited);
    const alwaysSpreads = shows.kind === "served" && ALWAYS_SPREAD.includes(path);
    const spreads = standsInFor !== undefined || (alwaysSpreads && !this.chooser.isWhollyServed(site));
    const plan: MountPlan = { shows, mounted, spreads, standsInFor, isKept, children: new Map() };
    if (shows.kind === "mask" || !shows.isDirectory) return plan;

    if (spreads || (shows.kind === "served" && holdsMounts(place)))
      await this.chooser.snapshot.noteNames(place);
    const old = isSame(shows, site.old?.shows) ? site.old : undefined;
    const names = new Set([
      ...namesToMounts(place),
      ...this.goal.overrides.namesIn(path),
      ...this.goal.namespace.mask.namesToRules(path),
      ...(old?.children.keys() ?? []),
      ...(spreads ? await graftNames(place, path, shows, old) : []),
      ...(shows.kind === "served" ? (await this.#hostSockets()).namesIn(path) : []),
      ...(shows.kind === "served" && path === "/" ? KERNEL_NAMES : []),
      ...(shows.kind === "host" && isKept ? await subdirectoriesOf(shows.path) : []),
    ]);
    for (const name of names) {
      const next = await this.#planChild({ path, place, plan }, name, old?.children.get(name));
      if (next) plan.children.set(name, next);
    }
    return plan;
  }

  /** Applies what is different for a confined program. */
  async #choose(site: MountSite): Promise<Pick<MountPlan, "shows" | "standsInFor" | "isKept">> {
    const { namespace, policy } = this.goal;
    const { path, place, inherited, override } = site;
    // On the way to a mount point inside /dev, the host's own directories must not come back.
    if (inherited && !override && policy?.isClosed(namespace, path)) return { shows: inherited };
    const choice = await this.chooser.choose(site);
    const { shows } = choice;
    if (policy && path === "/" && site.old && !isSame(shows, site.old.shows)) {
      return { shows: site.old.shows, standsInFor: site.old.standsInFor, isKept: true };
    }
    if (!policy || shows.kind !== "host" || !isMountPoint(place)) return choice;
    const isByName = !shows.isDirectory || isWithin("/dev", shows.path);
    return isByName ? { shows: { ...shows, allowsDevices: true } } : choice;
  }

  async #planChild(
    directory: Directory,
    name: string,
    known: MountPlan | undefined,
  ): Promise<MountPlan | undefined> {
    const { shows: above, spreads = false } = directory.plan;
    const path = child(directory.path, name);
    const role = await this.#roleOf(directory, name, known);
    const place = role && (await placeIn(directory.place, name));
    if (!place || (role === "graft" && !this.#isGraftable(place, path, above))) return undefined;

    const hasStubs = above.kind === "skeleton" || (above.kind === "private" && role === "mount point");
    const stub = hasStubs ? await stubOf(place, child(above.home, name)) : undefined;
    if (stub?.target !== undefined) return { shows: above, mounted: false, children: new Map(), stub };

    const inherited = await this.chooser.inherited(above, name, place);
    const anchor = inherited?.kind === "host" ? inherited.id : undefined;
    const old = known?.anchor === anchor ? known : undefined;
    this.foundDisplaced ||= old !== known;
    const socket = above.kind === "served" ? this.#sockets?.get(path) : undefined;
    const override = this.goal.overrides.get(path) ?? socket;
    const isSpreadable = spreads && (role === "mount point" || this.#isGraftable(place, path, above));
    const mayBeNative = above.kind !== "served" || isSpreadable || isKernelRoot(path) || isMountPoint(place);
    const plan = await this.#plan({ path, place, inherited, old, mayBeNative, override });
    // The host's files come and go. Where one that has gone would not uncover anything, it is not missed.
    const mayVanish =
      kindOf(place) === "socket" || (above.kind === "served" && plan.shows.kind === "host" && !override);
    const isGraft = role === "override" ? mayVanish : role !== "mount point";
    return { ...plan, isGraft, anchor, stub };
  }

  /** Why an entry of a directory needs a plan of its own, if it does. */
  async #roleOf(
    { path: directory, place, plan }: Directory,
    name: string,
    known: MountPlan | undefined,
  ): Promise<"mount point" | "override" | "hidden" | "graft" | undefined> {
    const { namespace, overrides, policy } = this.goal;
    const path = child(directory, name);
    const isInHostRoot = plan.shows.kind === "host" && plan.isKept;
    // A confined program's /dev, /proc, /sys and kept root get no stand-ins, so there a hidden name is masked.
    if (namespace.mask.hides(path))
      return (isInHostRoot || policy?.isClosed(namespace, directory)) && overrides.get(path)
        ? "hidden"
        : undefined;
    if (leadsToMount(place, name)) return "mount point";
    if (isInHostRoot || overrides.leadsTo(path) || namespace.mask.namesToRules(directory).includes(name))
      return "override";
    if (plan.shows.kind === "private") return undefined;
    const isServed = plan.shows.kind === "served";
    if (isServed && !needsServer(place, name) && (await this.#hostSockets()).leadsTo(path)) return "override";
    // Taking a mount away parts it from those on it, and so uncovers what they hid for a program inside.
    const mustStay = this.busy && known && (holdsStandIn(known) || (policy && hasMountsBeneath(known)));
    return plan.spreads || mustStay || (isServed && isKernelRoot(path)) ? "graft" : undefined;
  }

  /** A confined program gets no socket, FIFO or device that it has not been given by name. */
  #isGraftable(place: Place, path: string, above: MountSource): boolean {
    const isWithheld = this.goal.policy && above.kind === "served" && !isDirectory(place);
    return !isWithheld && isGraftable(place, path, above);
  }

  async #hostSockets(): Promise<PathMap<Override>> {
    if (this.#sockets) return this.#sockets;
    const aliases = Aliases.of(this.goal.namespace);
    this.#sockets = new PathMap();
    for (const hostPath of this.goal.policy ? [] : await this.chooser.snapshot.sockets()) {
      for (const path of aliases.pathsOf(hostPath)) this.#sockets.set(path, { kind: "socket", hostPath });
    }
    return this.#sockets;
  }
}

const isKernelRoot = (path: string): boolean => KERNEL_NAMES.includes(path.slice(1));

/** Undefined if it is not there, or cannot be found now. FUSE then shows whatever the truth is. */
async function placeIn(directory: Place, name: string): Promise<Place | undefined> {
  if (!leadsToMount(directory, name)) return lookup(directory, name).catch(() => undefined);
  return needsServer(directory, name) ? undefined : walk(directory, `/${name}`).catch(() => undefined);
}
