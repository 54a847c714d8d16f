/**
 * A mirror is a private Linux mount namespace that is kept looking like a View.
 *
 * A survey says which mounts it should have, and the difference from those it has is applied. After
 * a bind that covers only the bind's surroundings, and is done before the bind returns, so running
 * programs see it. Before each new program the whole is checked against the host, whose files may
 * have been replaced meanwhile. Whatever is hard to mend is left: the mirror is then retired, new
 * programs get another, and it lasts only for the sake of those already inside.
 */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { FsError } from "../../fs/error.ts";
import { nameOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { View, ViewEvent } from "../../namespace/view.ts";
import type { SyscallList } from "../syscall-list.ts";
import { type Edit, editsFor } from "./edits.ts";
import type { MountNamespace } from "./mount-namespace.ts";
import { isSame, type MountPlan } from "./plan.ts";
import { Planner, type Revision } from "./planner.ts";

export type Warn = (message: string) => void;

/** A program's hold on a mirror. */
export interface Lease {
  /** Makes an errand that is inside. */
  enter(): SyscallList;
  release(): void;
}

/** A mirror of more paths than this is checked against the host for only a small share of the time. */
const SMALL_PLAN = 200;
const REST_AFTER_CHECK = 20;

/** After this many changes with none of our programs inside, it is worth finding out if anyone is. */
const IDLE_CHANGES = 8;

export class Mirror {
  readonly #kernel: MountNamespace;
  readonly #mutex = new Mutex();
  readonly #leases = new Set<{ readonly warn: Warn }>();
  readonly #stopListening: () => void;
  #namespace: Namespace;
  #plan: MountPlan | undefined;
  /** The last survey of the whole, unless the view has changed since. */
  #lastPlanner: Planner | undefined;
  #state: "current" | "retired" | "closed" = "current";
  #nextCheck = 0;
  #idleChanges = 0;

  constructor(view: View, kernel: MountNamespace) {
    this.#kernel = kernel;
    this.#namespace = view.current;
    this.#stopListening = view.onChange((event) => this.#exclusively(() => this.#follow(event)));
  }

  /** Call at once. It makes the mounts, and admits the first program. */
  open(warn: Warn): Promise<Lease> {
    return this.#exclusively(async () => {
      const planner = this.#planner(false);
      const plan = await planner.whole(undefined);
      if (planner.chooser.fuseError) throw planner.chooser.fuseError;
      await this.#kernel.fill(plan);
      this.#plan = plan;
      this.#lastPlanner = planner;
      await this.#kernel.staging.server?.refresh();
      for (const directory of planner.chooser.frozen) warn(frozenWarning(directory));
      return this.#stay(warn);
    });
  }

  /** Catches up with the host's files and admits another program, unless it is or has to be retired. */
  lease(warn: Warn): Promise<Lease | undefined> {
    return this.#exclusively(async () => {
      if (this.#state === "current" && this.#kernel.hasChangedByItself()) this.#retire();
      if (this.#state === "current" && performance.now() >= this.#nextCheck) await this.#check();
      if (this.#state !== "current") return undefined;
      await this.#kernel.staging.server?.refresh();
      return this.#stay(warn);
    });
  }

  /** It goes on following the view until its last program has left. */
  retire(): Promise<void> {
    return this.#exclusively(async () => this.#retire());
  }

  #retire(): void {
    if (this.#state === "current") this.#state = "retired";
  }

  #stay(warn: Warn): Lease {
    const resident = { warn };
    this.#leases.add(resident);
    this.#idleChanges = 0;
    return {
      enter: () => this.#kernel.enter(),
      release: () => void this.#exclusively(async () => this.#leases.delete(resident)),
    };
  }

  /** All work takes turns, and the turn that leaves a retired mirror empty also closes it. */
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
    this.#stopListening();
    this.#kernel.close();
  }

  #planner(busy: boolean): Planner {
    return new Planner(this.#namespace, this.#kernel.staging, busy);
  }

  async #check(): Promise<void> {
    const started = performance.now();
    const busy = this.#leases.size > 0;
    const last = this.#lastPlanner;
    if (!last || (last.busy && !busy) || !(await last.chooser.snapshot.isCurrent())) await this.#replan(busy);
    const ended = performance.now();
    const isLarge = (this.#lastPlanner?.size ?? 0) > SMALL_PLAN;
    this.#nextCheck = isLarge ? ended + (ended - started) * REST_AFTER_CHECK : 0;
  }

  async #replan(busy: boolean): Promise<void> {
    const planner = this.#planner(busy);
    const old = this.#plan;
    const plan = await planner.whole(old).catch(() => undefined);
    this.#lastPlanner = planner;
    const { fuseError, frozen } = planner.chooser;
    const hasNewRoot = !isSame(plan?.shows, old?.shows) || old?.under !== undefined;
    if (!plan || fuseError || frozen.length > 0 || planner.foundDisplaced || (hasNewRoot && !busy))
      this.#retire();
    else await this.#revise({ path: "/", parent: undefined, old, plan });
  }

  /** A program may have left a daemon behind, so the mirror is taken to be busy even without residents. */
  async #follow({ before, after, path }: ViewEvent): Promise<void> {
    if (this.#state === "closed" || !this.#plan) return;
    if (this.#isDeserted()) return this.#retire();
    await this.#kernel.staging.server?.invalidate(path);
    if (before === after) return;
    this.#namespace = after;
    this.#lastPlanner = undefined;
    if (this.#kernel.hasChangedByItself()) this.#retire();
    const planner = this.#planner(true);
    try {
      await this.#revise(await planner.around(path, this.#plan));
    } catch (error) {
      await this.#mask(path, {
        shows: { kind: "mask", isDirectory: true },
        mounted: true,
        children: new Map(),
      });
      this.#fallShort(unseenWarning(path, error));
    }
    const { fuseError, frozen } = planner.chooser;
    if (fuseError) this.#fallShort(unseenWarning(path, fuseError));
    for (const directory of frozen) this.#fallShort(frozenWarning(directory));
    if (planner.foundDisplaced) this.#retire();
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
    if (edits.length > 0) await this.#kernel.staging.server?.refresh();
  }

  async #recover(edit: Edit, error: unknown): Promise<void> {
    if (edit.action === "cover") await this.#mask(edit.path, edit.plan);
    this.#fallShort(unseenWarning(edit.path, error));
  }

  /** Turns a plan that could not be mounted into a seal, so that nobody writes to what it should have hidden. */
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
    const [resident] = this.#leases;
    resident?.warn(warning);
  }
}

const unseenWarning = (path: string, error: unknown): string =>
  `running programs cannot see ${path}: ${FsError.from(error).reason}`;

const frozenWarning = (directory: string): string =>
  `without FUSE, programs cannot add or remove names in ${directory}, where the host lacks a mount point`;
