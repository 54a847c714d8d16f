/** Walks the paths that binds touch, and makes the plan of their mounts. */
import { FsError } from "../../fs/error.ts";
import { child, namesOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { Place } from "../../namespace/place.ts";
import { lookup, walk } from "../../namespace/walk.ts";
import { ALWAYS_SPREAD, graftNames, isGraftable, stubOf } from "./grafts.ts";
import { holdsMounts, isMountPoint, leadsToMount, namesToMounts, needsServer } from "./places.ts";
import { holdsStandIn, isSame, type MountPlan } from "./plan.ts";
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

/** A bind of a directory that holds mounts copies them all, so their number can double with each. */
const MOST_PARTS = 50_000;

export class Planner {
  readonly chooser: SourceChooser;
  /** While programs may be inside, a directory that one may be in is covered but not taken away. */
  readonly busy: boolean;
  /** How many paths it has looked at. */
  size = 0;
  /** Set when the host has moved or replaced something that a mount sits on. */
  foundDisplaced = false;

  readonly #namespace: Namespace;

  constructor(namespace: Namespace, staging: StagingNamespace, busy: boolean) {
    this.chooser = new SourceChooser(staging, busy);
    this.#namespace = namespace;
    this.busy = busy;
  }

  async whole(old: MountPlan | undefined): Promise<MountPlan> {
    const place = await this.#namespace.locate("/");
    const inherited = await this.chooser.hostSource("/", false);
    return this.#plan({ path: "/", place, inherited, old, mayBeNative: true });
  }

  /** Plans as little as will do after a change at `target`, so its cost does not depend on the other binds. */
  async around(target: string, root: MountPlan): Promise<Revision> {
    const top = { path: "/", place: await this.#namespace.locate("/"), plan: root };
    const revision = await this.#within(top, namesOf(target));
    return revision ?? { path: "/", parent: undefined, old: root, plan: await this.whole(root) };
  }

  /** Undefined if the directory itself has to be planned again. */
  async #within(directory: Directory, [name, ...rest]: string[]): Promise<Revision | undefined> {
    if (name === undefined || !(await this.#stillHolds(directory, name))) return undefined;
    const path = child(directory.path, name);
    const old = directory.plan.children.get(name);
    const place = old && (await placeIn(directory.place, name));
    const deeper = old && place && (await this.#within({ path, place, plan: old }, rest));
    return deeper ?? { path, parent: directory.plan, old, plan: await this.#planChild(directory, name, old) };
  }

  /** Whether a directory can stay as it is while things change at its entry `name`. */
  async #stillHolds({ place, plan: { shows } }: Directory, name: string): Promise<boolean> {
    if (shows.kind === "mask" || !holdsMounts(place)) return false;
    if (shows.kind !== "host" || !leadsToMount(place, name)) return true;
    return this.chooser.hasMountPoint(shows.path, place, name);
  }

  async #plan(site: MountSite): Promise<MountPlan> {
    if (++this.size > MOST_PARTS) throw new FsError("ENOSPC", `it would take over ${MOST_PARTS} mounts`);
    const { path, place } = site;
    const { shows, standsInFor } = await this.chooser.choose(site);
    const mounted = (this.busy && site.old?.mounted === true) || !isSame(shows, site.inherited);
    const spreads = standsInFor !== undefined || (shows.kind === "served" && ALWAYS_SPREAD.includes(path));
    const plan: MountPlan = { shows, mounted, spreads, standsInFor, children: new Map() };
    if (shows.kind === "mask" || !shows.isDirectory) return plan;

    if (spreads || (shows.kind === "served" && holdsMounts(place)))
      await this.chooser.snapshot.noteNames(place);
    const old = isSame(shows, site.old?.shows) ? site.old : undefined;
    const grafts = spreads ? await graftNames(place, path, shows, old) : [];
    for (const name of new Set([...namesToMounts(place), ...(old?.children.keys() ?? []), ...grafts])) {
      const next = await this.#planChild({ path, place, plan }, name, old?.children.get(name));
      if (next) plan.children.set(name, next);
    }
    return plan;
  }

  async #planChild(
    directory: Directory,
    name: string,
    known: MountPlan | undefined,
  ): Promise<MountPlan | undefined> {
    const { shows: above, spreads = false } = directory.plan;
    const isGraft = !leadsToMount(directory.place, name);
    const isKept = this.busy && known !== undefined && holdsStandIn(known);
    if (isGraft && !spreads && !isKept) return undefined;
    const path = child(directory.path, name);
    const place = await placeIn(directory.place, name);
    if (!place || (isGraft && !isGraftable(place, path, above))) return undefined;

    const stub = above.kind === "skeleton" ? await stubOf(place, child(above.home, name)) : undefined;
    if (stub?.target !== undefined) return { shows: above, mounted: false, children: new Map(), stub };

    const inherited = await this.chooser.inherited(above, name, place);
    const anchor = inherited?.kind === "host" ? inherited.id : undefined;
    const old = known?.anchor === anchor ? known : undefined;
    this.foundDisplaced ||= old !== known;
    const mayBeNative = above.kind !== "served" || spreads || isMountPoint(place);
    return { ...(await this.#plan({ path, place, inherited, old, mayBeNative })), isGraft, anchor, stub };
  }
}

/** Undefined if it is not there, or cannot be found now. FUSE then shows whatever the truth is. */
async function placeIn(directory: Place, name: string): Promise<Place | undefined> {
  if (!leadsToMount(directory, name)) return lookup(directory, name).catch(() => undefined);
  return needsServer(directory, name) ? undefined : walk(directory, `/${name}`).catch(() => undefined);
}
