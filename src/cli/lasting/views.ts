/** Describes views as the steps that made them, and makes them again from that. */
import { FsError } from "../../fs/error.ts";
import { type Change, historyOf, Namespace } from "../../namespace/namespace.ts";
import { leavesOf, type Place, type Store } from "../../namespace/place.ts";
import type { Step } from "../../namespace/step.ts";
import { storesOf } from "../../namespace/stores.ts";
import { View } from "../../namespace/view.ts";
import { apply, backingFor } from "../../session/apply.ts";
import type { Session } from "../../session/session.ts";

export interface SavedView {
  /** Views that were forked from one another share the numbers of their first steps. */
  readonly steps: readonly {
    readonly number: number;
    readonly step: Step;
    readonly ramfs: number | undefined;
  }[];
  /** What the steps must lead to. */
  readonly outline: string;
  /** For each of its layers, the real directories or files behind it. */
  readonly sources: readonly (readonly string[])[];
}

export class ViewSaver {
  /** In the order of their numbers. */
  readonly ramfs: Store[] = [];
  readonly #numbers = new Map<Change, number>();
  readonly #reached: ReadonlySet<Store>;

  constructor(views: readonly View[]) {
    this.#reached = new Set(views.flatMap((view) => [...storesOf(view.current)]));
  }

  /** A step whose store has been unmounted since is left out, so that no server is dialled for nothing. */
  save({ current }: View): SavedView {
    const steps = historyOf(current).flatMap((change) => {
      const { step, backing, layer } = change;
      const [leaf] = layer && (backing?.store || backing?.scratch) ? leavesOf(layer.place) : [];
      if (leaf && !this.#reached.has(leaf.branch.store)) return [];
      if (!this.#numbers.has(change)) this.#numbers.set(change, this.#numbers.size);
      return [
        { number: this.#numbers.get(change) as number, step, ramfs: this.#ramfsNumber(backing?.store) },
      ];
    });
    return { steps, outline: outlineOf(current), sources: sourcesOf(current) };
  }

  #ramfsNumber(store: Store | undefined): number | undefined {
    if (store?.kind !== "memory") return undefined;
    return this.ramfs.includes(store) ? this.ramfs.indexOf(store) : this.ramfs.push(store) - 1;
  }
}

export class ViewRestorer {
  readonly #session: Session;
  readonly #ramfs: readonly Store[];
  readonly #after = new Map<number, Namespace>();

  constructor(session: Session, ramfs: readonly Store[]) {
    this.#session = session;
    this.#ramfs = ramfs;
  }

  /**
   * Builds the view in `into`, which must be new, or else in a view of its own. It fails unless the
   * result is the same, since with a layer missing a program would write to what that had covered.
   */
  async restore({ steps, outline, sources }: SavedView, into?: View): Promise<View> {
    const shared = steps.findLastIndex(({ number }) => this.#after.has(number));
    const view = into ?? new View(this.#after.get(steps[shared]?.number ?? -1) ?? Namespace.HOST);
    let failure: unknown;
    for (const { number, step, ramfs } of steps.slice(shared + 1)) {
      try {
        const backing = await backingFor(this.#session, view, { step });
        const store = ramfs === undefined ? backing.store : this.#ramfs[ramfs];
        await apply(this.#session, view, { step, force: true }, { ...backing, store });
      } catch (error) {
        failure ??= error;
      }
      this.#after.set(number, view.current);
    }
    if (outlineOf(view.current) !== outline)
      throw failure ?? new FsError("ESTALE", "its mount points have changed");
    // A source is resolved again, and leads elsewhere if an earlier layer of a union has gained its name.
    if (
      sourcesOf(view.current).some(
        (paths, index) => paths.length > 0 && new Set(paths).isDisjointFrom(new Set(sources[index])),
      )
    )
      throw new FsError("ESTALE", "a source now leads to other files");
    return view;
  }
}

const sourcesOf = (namespace: Namespace): string[][] =>
  namespace
    .mounts()
    .flatMap(({ layers }) => layers.filter(({ binding }) => binding.verb !== "base"))
    .map(({ place }) => pathsOf(place));

const pathsOf = (place: Place): string[] =>
  leavesOf(place).flatMap(({ path, branch: { lower } }) => (lower ? pathsOf(lower) : [path]));

const outlineOf = (namespace: Namespace): string =>
  JSON.stringify([
    namespace
      .mounts()
      .map(({ path, layers }) => [
        path,
        layers.filter(({ binding }) => binding.verb !== "base").map(({ binding }) => binding),
      ]),
    namespace.mask.rules.map(({ path, pattern }) => [path, pattern]),
  ]);
