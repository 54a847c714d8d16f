/**
 * A mirror is a private Linux mount namespace that is kept looking like a View.
 *
 * A survey says which mounts it should have, and the difference from those it has is applied. After
 * a bind that covers only the bind's surroundings, and is done before the bind returns, so running
 * programs see it. Before each new program the whole is checked against the host, whose files may
 * have been replaced meanwhile. Whatever is hard to mend is left: the mirror is then spoiled, new
 * programs get another, and it lasts only for the sake of those already inside.
 */
import { FsError } from "../../fs/error.ts";
import { uninterruptibly } from "../../fs/interrupt.ts";
import { nameOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { View, ViewEvent } from "../../namespace/view.ts";
import type { Errand } from "../errand/errand.ts";
import type { Base } from "./base.ts";
import { type Edit, editsFor } from "./edits.ts";
import { MountNamespace } from "./mount-namespace.ts";
import { isSame, type Plan } from "./plan.ts";
import { type Revision, Survey } from "./survey.ts";

export type Warn = (message: string) => void;

/** A program's hold on a mirror. */
export interface Stay {
  /** Makes an errand that is inside. */
  entrance(): Errand;
  leave(): void;
}

/** A mirror of more paths than this is checked against the host for only a small share of the time. */
const SMALL_PLAN = 200;
const REST_AFTER_CHECK = 20;

export class Mirror {
  readonly #kernel: MountNamespace;
  /** The copy of the host's mounts that it was made from. */
  readonly #edition: number;
  readonly #residents = new Set<{ readonly warn: Warn }>();
  readonly #stopListening: () => void;
  #namespace: Namespace;
  #plan: Plan | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #nextCheck = 0;
  #isSpoiled = false;
  #isRetired = false;

  private constructor(view: View, kernel: MountNamespace, edition: number) {
    this.#kernel = kernel;
    this.#edition = edition;
    this.#namespace = view.current;
    this.#stopListening = view.onChange((event) => this.#inTurn(() => this.#follow(event)));
  }

  static async build(base: Base, edition: number, view: View, warn: Warn): Promise<Mirror> {
    const mirror = new Mirror(view, await MountNamespace.open(base, view), edition);
    try {
      await mirror.#inTurn(() => mirror.#fill(warn));
      return mirror;
    } catch (error) {
      mirror.retire();
      throw error;
    }
  }

  /** Brings it up to date with the host and the files, and says whether a new program may use it. */
  refresh(edition: number): Promise<boolean> {
    return this.#inTurn(async () => {
      this.#isSpoiled ||= edition !== this.#edition || this.#kernel.hasChangedByItself();
      if (!this.#isSpoiled && performance.now() >= this.#nextCheck) await this.#check();
      await this.#kernel.workshop.invalidate();
      return !this.#isSpoiled;
    });
  }

  admit(warn: Warn): Stay {
    const resident = { warn };
    this.#residents.add(resident);
    return {
      entrance: () => this.#kernel.entrance(),
      leave: () => {
        if (this.#residents.delete(resident)) this.#closeIfUnwanted();
      },
    };
  }

  /** It goes on following the view until its last program has left. */
  retire(): void {
    if (this.#isRetired) return;
    this.#isRetired = true;
    this.#closeIfUnwanted();
  }

  #closeIfUnwanted(): void {
    if (!this.#isRetired || this.#residents.size > 0) return;
    this.#stopListening();
    void this.#inTurn(async () => this.#kernel.close());
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#turn.then(() => uninterruptibly(work));
    this.#turn = done.catch(() => {});
    return done;
  }

  #survey(busy: boolean): Survey {
    return new Survey(this.#namespace, this.#kernel.workshop, busy);
  }

  async #fill(warn: Warn): Promise<void> {
    const survey = this.#survey(false);
    const plan = await survey.whole(undefined);
    if (survey.obstacle) throw survey.obstacle;
    await this.#kernel.fill(plan);
    await this.#kernel.workshop.invalidate();
    this.#plan = plan;
    for (const directory of survey.frozen) warn(frozenWarning(directory));
  }

  async #check(): Promise<void> {
    const started = performance.now();
    const busy = this.#residents.size > 0;
    const survey = this.#survey(busy);
    const old = this.#plan;
    const plan = await survey.whole(old).catch(() => undefined);
    if (survey.size > SMALL_PLAN) {
      this.#nextCheck = performance.now() + (performance.now() - started) * REST_AFTER_CHECK;
    }
    const hasNewRoot = !isSame(plan?.shows, old?.shows) || old?.under !== undefined;
    const isBetterRebuilt = survey.foundDisplaced || survey.frozen.length > 0 || (hasNewRoot && !busy);
    if (!plan || survey.obstacle || isBetterRebuilt) this.#isSpoiled = true;
    else await this.#revise({ path: "/", parent: undefined, old, plan });
  }

  /** A program may have left a daemon behind, so the mirror is taken to be busy even without residents. */
  async #follow({ before, after, path }: ViewEvent): Promise<void> {
    await this.#kernel.workshop.invalidate();
    if (before === after || !this.#plan) return;
    this.#namespace = after;
    this.#isSpoiled ||= this.#kernel.hasChangedByItself();
    const survey = this.#survey(true);
    try {
      await this.#revise(await survey.around(path, this.#plan));
    } catch (error) {
      await this.#seal(path, {
        shows: { kind: "sealed", isDirectory: true },
        mounted: true,
        children: new Map(),
      });
      this.#spoil(path, error);
    }
    if (survey.obstacle) this.#spoil(path, survey.obstacle);
    for (const directory of survey.frozen) this.#spoil(directory, undefined, frozenWarning(directory));
    this.#isSpoiled ||= survey.foundDisplaced;
  }

  async #revise({ path, parent, old, plan }: Revision): Promise<void> {
    const edits = [...editsFor(path, old, plan)];
    for (const edit of edits)
      await this.#kernel.apply(edit).catch((error: unknown) => this.#recover(edit, error));
    if (!parent) this.#plan = plan;
    else if (plan) parent.children.set(nameOf(path), plan);
    else parent.children.delete(nameOf(path));
    if (edits.length > 0) await this.#kernel.workshop.invalidate();
  }

  async #recover(edit: Edit, error: unknown): Promise<void> {
    if (edit.action === "cover") await this.#seal(edit.path, edit.plan);
    this.#spoil(edit.path, error);
  }

  /** Turns a plan that could not be mounted into a seal, so that nobody writes to what it should have hidden. */
  async #seal(path: string, plan: Plan): Promise<void> {
    plan.shows = { kind: "sealed", isDirectory: plan.shows.isDirectory };
    plan.children.clear();
    plan.mounted = await this.#kernel.apply({ action: "cover", path, plan }).then(
      () => true,
      () => false,
    );
  }

  #spoil(path: string, error: unknown, message?: string): void {
    this.#isSpoiled = true;
    const [resident] = this.#residents;
    resident?.warn(message ?? `running programs cannot see ${path}: ${FsError.from(error).reason}`);
  }
}

const frozenWarning = (directory: string): string =>
  `without FUSE, programs cannot add or remove names in ${directory}, where the host lacks a mount point`;
