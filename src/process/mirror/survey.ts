/**
 * Decides what the kernel should show at each path that a bind touches.
 *
 * One host file or directory is a kernel bind mount. Anything else is served through FUSE. A mount
 * needs something to sit on, and the host must not be changed, so a directory that lacks a mount
 * point gets a stand-in: it is served too, and its real subdirectories are grafted back on. Where
 * that would cost FUSE for nothing, or there is no FUSE, the stand-in is a scaffold instead.
 */
import { FsError } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { child, namesOf } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { isLeaf, type Leaf, leavesOf, type Place } from "../../namespace/place.ts";
import { step, walk } from "../../namespace/walk.ts";
import { ALWAYS_SPREAD, graftNames, isGraftable, isWritable, stubOf } from "./grafts.ts";
import {
  holdsMounts,
  hostLeaf,
  isDirectory,
  isMountPoint,
  leadsToMount,
  namesToMounts,
  needsServer,
  showsPassage,
} from "./places.ts";
import { holdsStandIn, isSame, type Plan, type Source } from "./plan.ts";
import type { Workshop } from "./workshop.ts";

/** A plan for the part of the mirror at `path`, to take the place of `old` among the children of `parent`. */
export interface Revision {
  readonly path: string;
  readonly parent: Plan | undefined;
  readonly old: Plan | undefined;
  readonly plan: Plan | undefined;
}

interface Site {
  readonly path: string;
  readonly place: Place;
  /** What the mount above shows here. Undefined if it has nothing by this name. */
  readonly inherited: Source | undefined;
  readonly old: Plan | undefined;
  /** False inside a union, where a mount that the user did not ask for would get in the way of renames. */
  readonly mayBeNative: boolean;
}

type Choice = Pick<Plan, "shows" | "standsInFor">;

/** A bind of a directory that holds mounts copies them all, so their number can double with each. */
const MOST_PARTS = 90_000;

const SERVED_DIRECTORY: Source = { kind: "served", isDirectory: true, id: 0 };

export class Survey {
  /** How many paths it has looked at. */
  size = 0;
  /** Set when the host has moved or replaced something that a mount sits on. */
  foundDisplaced = false;
  /** Why something had to be sealed. */
  obstacle: FsError | undefined;
  /** The directories that would take new names, but for their scaffolds. */
  readonly frozen: string[] = [];

  readonly #namespace: Namespace;
  readonly #workshop: Workshop;
  readonly #busy: boolean;
  readonly #stats = new Map<string, Promise<Stat | undefined>>();

  /** While the mirror is `busy`, a directory that a program may be in is covered but not taken away. */
  constructor(namespace: Namespace, workshop: Workshop, busy: boolean) {
    this.#namespace = namespace;
    this.#workshop = workshop;
    this.#busy = busy;
  }

  async whole(old: Plan | undefined): Promise<Plan> {
    const place = await this.#namespace.locate("/");
    const inherited = await this.#hostSource("/", false);
    return this.#plan({ path: "/", place, inherited, old, mayBeNative: true });
  }

  /** Plans as little as will do after a change at `target`, so its cost does not depend on the other binds. */
  async around(target: string, root: Plan): Promise<Revision> {
    let above: { path: string; place: Place; plan: Plan; name: string } | undefined;
    let [path, place, plan]: [string, Place | undefined, Plan | undefined] = [
      "/",
      await this.#namespace.locate("/"),
      root,
    ];
    for (const name of namesOf(target)) {
      if (!place || !plan || !(await this.#stillHolds(plan, place, name))) break;
      above = { path, place, plan, name };
      [path, place, plan] = [child(path, name), await placeIn(place, name), plan.children.get(name)];
    }
    if (!above) return { path, parent: undefined, old: root, plan: await this.whole(root) };
    const revised = await this.#planChild(above, above.plan, above.name, plan);
    return { path, parent: above.plan, old: plan, plan: revised };
  }

  /** Whether a directory can stay as it is while things change at its entry `name`. */
  async #stillHolds({ shows }: Plan, place: Place, name: string): Promise<boolean> {
    if (shows.kind === "sealed" || !holdsMounts(place)) return false;
    return (
      shows.kind !== "host" || !leadsToMount(place, name) || this.#hasMountPoint(shows.path, place, name)
    );
  }

  async #plan(site: Site): Promise<Plan> {
    if (++this.size > MOST_PARTS) throw new FsError("ENOSPC", `it would take over ${MOST_PARTS} mounts`);
    const { shows, standsInFor } = await this.#choose(site);
    const isKept = site.old?.mounted === true && this.#busy;
    const plan: Plan = {
      shows,
      mounted: isKept || !isSame(shows, site.inherited),
      children: new Map(),
      spreads: standsInFor !== undefined || (shows.kind === "served" && ALWAYS_SPREAD.includes(site.path)),
      standsInFor,
    };
    if (shows.kind === "sealed" || !shows.isDirectory) return plan;

    const old = isSame(shows, site.old?.shows) ? site.old : undefined;
    const names = [...namesToMounts(site.place), ...(old?.children.keys() ?? [])];
    for (const name of new Set([...names, ...(await graftNames(site.place, site.path, plan, old))])) {
      const next = await this.#planChild(site, plan, name, old?.children.get(name));
      if (next) plan.children.set(name, next);
    }
    return plan;
  }

  async #planChild(
    directory: Pick<Site, "path" | "place">,
    above: Plan,
    name: string,
    old: Plan | undefined,
  ): Promise<Plan | undefined> {
    const isGraft = !leadsToMount(directory.place, name);
    const isKept = old !== undefined && this.#busy && holdsStandIn(old);
    if (isGraft && !above.spreads && !isKept) return undefined;
    const path = child(directory.path, name);
    const place = await placeIn(directory.place, name);
    if (!place || (isGraft && !isGraftable(place, path, above))) return undefined;

    const stub =
      above.shows.kind === "scaffold" ? await stubOf(place, child(above.shows.home, name)) : undefined;
    const inherited = await this.#inherit(above.shows, name, place);
    if (stub?.target !== undefined) return { shows: above.shows, mounted: false, children: new Map(), stub };

    const anchor = inherited?.kind === "host" ? inherited.id : undefined;
    const isDisplaced = old !== undefined && old.anchor !== anchor;
    this.foundDisplaced ||= isDisplaced;
    const mayBeNative = above.shows.kind !== "served" || above.spreads === true || isMountPoint(place);
    const plan = await this.#plan({
      path,
      place,
      inherited,
      old: isDisplaced ? undefined : old,
      mayBeNative,
    });
    return { ...plan, isGraft, anchor, stub };
  }

  async #inherit(above: Source, name: string, place: Place): Promise<Source | undefined> {
    if (above.kind === "host") return this.#hostSource(child(above.path, name), above.readOnly);
    if (above.kind === "served") return served(place);
    const isStubDirectory = above.kind === "scaffold" && isDirectory(place);
    return isStubDirectory ? { ...above, home: child(above.home, name) } : undefined;
  }

  async #choose(site: Site): Promise<Choice> {
    const { path, place, inherited } = site;
    const leaf = site.mayBeNative ? hostLeaf(place, path) : undefined;
    const source = leaf && (await this.#hostSource(leaf.path, leaf.readOnly));
    const isMadeUp = leaf ? showsPassage(place) && !source?.isDirectory : leavesOf(place).length === 0;
    if (isMadeUp)
      return {
        shows: inherited?.isDirectory && inherited.kind !== "host" ? inherited : this.#scaffold(site),
      };
    if (!leaf) return { shows: await this.#servedOrSealed(place) };
    if (source?.isDirectory !== isDirectory(place)) return { shows: sealed(place) };
    if (!(await this.#needsStandIn(site, leaf, source))) return { shows: source };
    return { shows: await this.#standIn(site, leaf), standsInFor: leaf.path };
  }

  async #needsStandIn({ path, place, old }: Site, leaf: Leaf, source: Source): Promise<boolean> {
    // A root that replaces the one of running programs needs a name for the old one.
    const replacesRoot = path === "/" && old !== undefined && !isSame(old.shows, source);
    if (this.#busy && (replacesRoot || old?.standsInFor === leaf.path)) return true;
    for (const name of namesToMounts(place)) {
      if (!(await this.#hasMountPoint(leaf.path, place, name))) return true;
    }
    return false;
  }

  async #standIn(site: Site, leaf: Leaf): Promise<Source> {
    const { path, old } = site;
    const writable = isWritable(leaf);
    const scaffoldSuffices = path === "/" && !writable && old?.shows.kind !== "served";
    if (!scaffoldSuffices && !(await this.#workshop.obstacleToFuse())) return SERVED_DIRECTORY;
    const scaffold = this.#scaffold(site, leaf.path);
    if (writable && scaffold !== old?.shows) this.frozen.push(path);
    return scaffold;
  }

  #scaffold({ old }: Site, standsInFor?: string): Source {
    if (old?.shows.kind === "scaffold" && old.mounted && old.standsInFor === standsInFor) return old.shows;
    return { kind: "scaffold", isDirectory: true, home: this.#workshop.newScaffoldHome() };
  }

  async #servedOrSealed(place: Place): Promise<Source> {
    const obstacle = await this.#workshop.obstacleToFuse();
    this.obstacle ??= obstacle;
    return obstacle ? sealed(place) : served(place);
  }

  async #hasMountPoint(hostDirectory: string, place: Place, name: string): Promise<boolean> {
    const real = await this.#hostSource(child(hostDirectory, name), false);
    return real?.isDirectory === isDirectory(await walk(place, `/${name}`));
  }

  /** Undefined for what cannot be mounted or mounted on: a link, or a file that is gone or out of reach. */
  async #hostSource(path: string, readOnly: boolean): Promise<Source | undefined> {
    const looking = this.#stats.get(path) ?? host.stat(path).catch(() => undefined);
    this.#stats.set(path, looking);
    const stat = await looking;
    if (!stat || stat.kind === "symlink") return undefined;
    return { kind: "host", isDirectory: stat.kind === "directory", path, readOnly, id: stat.id };
  }
}

const sealed = (place: Place): Source => ({ kind: "sealed", isDirectory: isDirectory(place) });

function served(place: Place): Source {
  if (isLeaf(place) || isDirectory(place)) return { kind: "served", isDirectory: isDirectory(place), id: 0 };
  return { kind: "served", isDirectory: false, id: place.layers[0]?.root.id ?? 0 };
}

/** Undefined if it is not there, or cannot be found now. FUSE then shows whatever the truth is. */
async function placeIn(directory: Place, name: string): Promise<Place | undefined> {
  if (!leadsToMount(directory, name)) return step(directory, name).catch(() => undefined);
  return needsServer(directory, name) ? undefined : walk(directory, `/${name}`).catch(() => undefined);
}
