/**
 * A mirror is a private Linux mount namespace that is kept looking like a View.
 *
 * A planner says which mounts it should have, and the difference from those it has is applied. After
 * a bind only the bind's surroundings are planned again, before the bind returns, so running
 * programs see it. Before each new program the whole is checked against the host, whose files may
 * have been replaced meanwhile. Whatever is hard to mend is left: the mirror is then retired, new
 * programs get another, and it lasts only for the sake of those already inside.
 */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { FsError } from "../../fs/error.ts";
import { nameOf } from "../../fs/path.ts";
import { PathMap } from "../../namespace/collections/path-map.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { View, ViewEvent } from "../../namespace/view.ts";
import type { SyscallList } from "../syscall-list.ts";
import { accessPathsOf } from "./access-paths.ts";
import { AnchorWatch } from "./anchor-watch.ts";
import { editsFor, type MountEdit } from "./edits.ts";
import { type Goal, goalFor, immovableDirectories } from "./goal.ts";
import { trackMount } from "./handover.ts";
import type { MountNamespace } from "./mount-namespace.ts";
import { differences, type MirrorPolicy } from "./overrides.ts";
import { modesTellAll } from "./permissions.ts";
import { isPlanned, isSame, type MountPlan, sourceAt } from "./plan.ts";
import { Planner, type Revision } from "./planner.ts";

export type Warn = (message: string) => void;

/** A program's hold on a mirror. */
export interface Lease {
  /** Makes a list whose child is inside, and may still mount. */
  enter(): SyscallList;
  release(): void;
}

/** A mirror of more paths than this is checked against the host for only a small share of the time. */
const SMALL_PLAN = 200;
const REST_AFTER_CHECK = 20;

/** After this many changes with none of our programs inside, it is worth finding out if anyone is. */
const IDLE_CHANGES = 8;

export class Mirror {
  static readonly #open = new Set<Mirror>();

  /** For the end of the process. Programs that are inside keep the mounts that they have. */
  static closeAll(): void {
    for (const mirror of Mirror.#open) mirror.#close();
  }

  readonly #kernel: MountNamespace;
  readonly #mutex = new Mutex();
  readonly #leases = new Set<{ readonly warn: Warn }>();
  readonly #stopListening: () => void;
  readonly #policy: MirrorPolicy | undefined;
  readonly #anchors: AnchorWatch | undefined;
  #namespace: Namespace;
  #goal: Goal | undefined;
  #plan: MountPlan | undefined;
  /** The last planner of the whole, unless the view has changed since. */
  #lastPlanner: Planner | undefined;
  #state: "current" | "retired" | "closed" = "current";
  #nextCheck = 0;
  #idleChanges = 0;
  /** Whether the programs that have ended left any process behind. Undefined until someone asks. */
  #hasDaemons: boolean | undefined = false;

  constructor(view: View, kernel: MountNamespace, policy?: MirrorPolicy) {
    this.#kernel = kernel;
    this.#policy = policy;
    Mirror.#open.add(this);
    kernel.staging.hooks = {
      isReachable: (directory) => !this.#plan || sourceAt(this.#plan, directory).kind === "served",
      mayHoldMounts: (directory) => !this.#plan || isPlanned(this.#plan, directory),
      mayHaveProcesses: () => this.#mayHaveProcesses(),
      shownNumber: (path, stat) => this.#goal?.sourceNumbers.at(path, stat),
      accessPaths: accessPathsOf(view),
      modesTellAll: () => modesTellAll(this.#namespace),
      onStart: (mount) => void (policy || trackMount(mount, view)),
    };
    if (policy) this.#anchors = new AnchorWatch(() => void this.#exclusively(() => this.#restoreMounts()));
    else kernel.staging.served.onForeignSocket = () => void this.#exclusively(() => this.#catchUp());
    this.#namespace = view.current;
    this.#stopListening = view.onChange((event) => this.#exclusively(() => this.#follow(event)));
  }

  /** Call at once. It makes the mounts, and leases the mirror to the first program. */
  open(warn: Warn): Promise<Lease> {
    return this.#exclusively(async () => {
      const planner = await this.#planner(false);
      const plan = await planner.whole(undefined);
      if (planner.chooser.fuseError) throw planner.chooser.fuseError;
      this.#plan = plan;
      await this.#kernel.fill(plan);
      await this.#guardMounts();
      this.#lastPlanner = planner;
      await this.#kernel.staging.server?.refresh();
      for (const directory of planner.chooser.frozen) warn(frozenWarning(directory));
      return this.#newLease(warn);
    }).catch(async (error: unknown) => {
      await this.retire();
      throw error;
    });
  }

  /** Catches up with the host's files and gives another lease, unless it is or has to be retired. */
  lease(warn: Warn): Promise<Lease | undefined> {
    return this.#exclusively(async () => {
      if (this.#state === "current" && this.#kernel.hasChangedByItself()) this.#retire();
      if (this.#state === "current" && performance.now() >= this.#nextCheck) await this.#check();
      if (this.#state !== "current") return undefined;
      await this.#kernel.staging.server?.refresh();
      return this.#newLease(warn);
    });
  }

  /** It goes on following the view until its last program has left. */
  retire(): Promise<void> {
    return this.#exclusively(async () => this.#retire());
  }

  #retire(): void {
    if (this.#state === "current") this.#state = "retired";
  }

  #newLease(warn: Warn): Lease {
    const holder = { warn };
    this.#leases.add(holder);
    this.#idleChanges = 0;
    const release = async (): Promise<void> => {
      this.#leases.delete(holder);
      this.#hasDaemons = undefined;
    };
    return { enter: () => this.#kernel.enter(), release: () => void this.#exclusively(release) };
  }

  #mayHaveProcesses(): boolean {
    if (this.#leases.size > 0) return true;
    if (this.#state === "closed") return false;
    this.#hasDaemons ??= this.#kernel.hasProcesses();
    return this.#hasDaemons;
  }

  /** One piece of work runs at a time, and the one that leaves a retired mirror empty also closes it. */
  #exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.#mutex.runExclusive(async () => {
      try {
        return await uninterruptibly(work);
      } finally {
        if (this.#state === "retired" && this.#leases.size === 0) this.#close();
      }
    });
  }

  #close(): void {
    this.#state = "closed";
    Mirror.#open.delete(this);
    this.#stopListening();
    this.#anchors?.close();
    this.#kernel.close();
  }

  async #planner(busy: boolean): Promise<Planner> {
    if (this.#goal?.namespace !== this.#namespace) this.#goal = await goalFor(this.#namespace, this.#policy);
    return new Planner(this.#goal, this.#kernel.staging, busy);
  }

  async #check(): Promise<void> {
    const started = performance.now();
    const busy = this.#leases.size > 0;
    const last = this.#lastPlanner;
    if (!last || (last.busy && !busy) || !(await last.chooser.snapshot.isCurrent())) await this.#replan(busy);
    // FIFOs and shared mappings join programs only within one FUSE mount, so this waits for them to end.
    if ((await this.#kernel.staging.hasWrongPermissionChecks()) && !this.#mayHaveProcesses()) this.#retire();
    const ended = performance.now();
    const isLarge = (this.#lastPlanner?.size ?? 0) > SMALL_PLAN;
    this.#nextCheck = isLarge ? ended + (ended - started) * REST_AFTER_CHECK : 0;
  }

  /** A running program has come upon a socket that has appeared since the last check. */
  async #catchUp(): Promise<void> {
    if (this.#state === "closed" || (await this.#lastPlanner?.chooser.snapshot.isCurrent())) return;
    await this.#replan(true).catch(() => this.#retire());
  }

  async #replan(busy: boolean): Promise<void> {
    const planner = await this.#planner(busy).catch(() => undefined);
    if (!planner) return this.#retire();
    const old = this.#plan;
    const plan = await planner.whole(old).catch(() => undefined);
    this.#lastPlanner = planner;
    const { fuseError, frozen } = planner.chooser;
    const hasNewRoot = !isSame(plan?.shows, old?.shows) || old?.under !== undefined;
    if (!plan || fuseError || frozen.length > 0 || planner.foundDisplaced || (hasNewRoot && !busy))
      this.#retire();
    else await this.#revise({ path: "/", parent: undefined, old, plan });
  }

  /** A program may have left a daemon behind, so the mirror is taken to be busy even without leases. */
  async #follow({ before, after, path }: ViewEvent): Promise<void> {
    if (this.#state === "closed" || !this.#plan) return;
    if (this.#isDeserted()) return this.#retire();
    await this.#kernel.staging.server?.invalidate(path, before === after ? undefined : before);
    if (before === after) return;
    this.#namespace = after;
    this.#lastPlanner = undefined;
    if (this.#kernel.hasChangedByItself()) this.#retire();
    try {
      await this.#replanAround(path);
    } catch (error) {
      await this.#mask(path, {
        shows: { kind: "mask", isDirectory: true },
        mounted: true,
        children: new Map(),
      });
      this.#fallShort(unseenWarning(path, error));
    }
  }

  /** A change at `path` can also begin or end an override somewhere else. */
  async #replanAround(path: string): Promise<void> {
    const before = this.#goal?.overrides ?? new PathMap();
    const hadKeptRoot = this.#plan?.isKept;
    const planner = await this.#planner(true);
    for (const changed of new Set([path, ...differences(before, planner.goal.overrides)]))
      await this.#revise(await planner.around(changed, this.#plan as MountPlan));
    const { fuseError, frozen } = planner.chooser;
    if (fuseError) this.#fallShort(unseenWarning(path, fuseError));
    for (const directory of frozen) this.#fallShort(frozenWarning(directory));
    if (planner.foundDisplaced) this.#retire();
    if (this.#plan?.isKept && !hadKeptRoot) this.#fallShort(KEPT_ROOT_WARNING);
  }

  /** A confined program must not come upon what a mount had covered, so it cannot wait for the next mirror. */
  async #restoreMounts(): Promise<void> {
    if (
      this.#state === "closed" ||
      !(await this.#anchors?.forgetReplaced(this.#kernel.hasEverChangedByItself()))
    )
      return;
    await this.#replanAround("/").catch((error: unknown) => this.#fallShort(unseenWarning("/", error)));
  }

  /** Many binds are quicker to mount all at once, in the next mirror. */
  #isDeserted(): boolean {
    return this.#leases.size === 0 && ++this.#idleChanges === IDLE_CHANGES && !this.#kernel.hasProcesses();
  }

  async #revise({ path, parent, old, plan }: Revision): Promise<void> {
    const edits = [...editsFor(path, old, plan)];
    for (const edit of edits)
      await this.#kernel.apply(edit).catch((error: unknown) => this.#recover(edit, error));
    if (!parent) this.#plan = plan;
    else if (plan) parent.children.set(nameOf(path), plan);
    else parent.children.delete(nameOf(path));
    await this.#guardMounts();
    if (edits.length > 0) await this.#kernel.staging.server?.refresh();
  }

  async #guardMounts(): Promise<void> {
    if (!this.#goal || !this.#plan) return;
    const directories = immovableDirectories(this.#goal, this.#plan);
    // A directory that is free again can be renamed only in a new mirror.
    if (this.#kernel.preventsOtherRenames(directories)) this.#retire();
    await this.#kernel.preventRenames(directories);
    await this.#anchors?.follow(this.#plan);
  }

  async #recover(edit: MountEdit, error: unknown): Promise<void> {
    if (edit.action === "cover") await this.#mask(edit.path, edit.plan);
    this.#fallShort(unseenWarning(edit.path, error));
  }

  /** Turns a plan that could not be mounted into a mask, so that nobody writes to what it should have hidden. */
  async #mask(path: string, plan: MountPlan): Promise<void> {
    plan.shows = { kind: "mask", isDirectory: plan.shows.isDirectory };
    plan.children.clear();
    plan.mounted = await this.#kernel.apply({ action: "cover", path, plan }).then(
      () => true,
      () => false,
    );
  }

  #fallShort(warning: string): void {
    this.#retire();
    const [holder] = this.#leases;
    // A confined program's lease outlasts it by a moment.
    if (!this.#policy || this.#kernel.hasProcesses()) holder?.warn(warning);
  }
}

const KEPT_ROOT_WARNING = "running programs cannot see /: they keep the root that they had";

const unseenWarning = (path: string, error: unknown): string =>
  `running programs cannot see ${path}: ${FsError.from(error).reason}`;

const frozenWarning = (directory: string): string =>
  `without FUSE, programs cannot add or remove names in ${directory}, where the host lacks a mount point`;
