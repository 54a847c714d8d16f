/**
 * A draft is a set of copy-on-write layers that is kept under a name, apart from any session.
 *
 * Its one writer is whoever holds its lock: a session for as long as it has the draft bound, or a
 * `commit --draft` for as long as that runs. A reader takes a snapshot and needs no lock. The trap
 * is `undo`, which brings back a layer that `unmount` has let go of, so the lock is taken again then.
 */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { CowTree } from "../../fs/cow/index.ts";
import { FsError } from "../../fs/error.ts";
import { beneath, child, parentOf, relativeTo } from "../../fs/path.ts";
import { Mask } from "../../namespace/mask.ts";
import type { Namespace, Scratch } from "../../namespace/namespace.ts";
import { storesOf } from "../../namespace/stores.ts";
import type { View } from "../../namespace/view.ts";
import type { Remotes } from "../remotes.ts";
import { type CowStore, shownIn } from "../stores.ts";
import { Draft, findDraft, recordIn } from "./draft.ts";
import type { DraftLayer, DraftSource, Temporary } from "./record.ts";
import { type Lower, reopenSource, shownAt, sourceOf } from "./source.ts";
import { temporaryPaths } from "./temporary.ts";

/** One bind of a draft. */
interface Bound {
  readonly name: string;
  readonly view: View;
  readonly source: DraftSource;
  readonly lower: Lower;
  readonly store: CowStore;
  layer: DraftLayer;
  cow: CowTree;
  isOpen: boolean;
}

/** A layer of a draft, for `changes`, `commit` or `discard`. */
export interface OpenLayer {
  readonly cow: CowTree;
  /** Where to show it if no view does, and then any other path by which the user knows it. */
  readonly targets: readonly string[];
  readonly root: string;
  /** The paths in `cow` that are no part of the review. */
  readonly temporary: readonly string[];
  /** Whether a path in `cow` was hidden while the layer was last bound. */
  wasHidden(path: string): boolean;
}

export interface DraftsOptions {
  /** Names this session to those who find a draft in use. */
  readonly holder: () => string;
  readonly remotes: Remotes;
  readonly changed: () => void;
  readonly warn: (message: string) => void;
}

/** What `frg --try` adds to a draft. */
export interface TryNotes {
  readonly command: readonly string[];
  readonly temporary: Temporary;
}

/** The drafts that one session has open. */
export class Drafts {
  readonly #options: DraftsOptions;
  readonly #held = new Map<string, Draft>();
  readonly #bound = new Set<Bound>();
  readonly #followed = new WeakSet<View>();
  readonly #mutex = new Mutex();

  constructor(options: DraftsOptions) {
    this.#options = options;
  }

  /** Makes or takes up a layer of draft `name`, for a binding in `view`. */
  supply(name: string, view: View, notes?: TryNotes): Scratch {
    this.#follow(view);
    return (tree, binding, root) =>
      this.#exclusively(async () => {
        const lower = { tree, root };
        const twin = this.#openIn(name).find(({ store }) => store.target === binding.source);
        if (twin) throw new FsError("EBUSY", `draft ${name} is already bound, on ${twin.store.target}`);
        const source = await sourceOf(view.current, binding);
        const bound: Bound = {
          ...{ name, view, source, lower, isOpen: true },
          ...(await this.#attach(name, source, lower, view, notes)),
          store: {
            kind: "cow",
            name: root === "/" ? binding.source : parentOf(binding.source),
            id: binding.cow ?? "",
            target: binding.target,
            root,
            get tree() {
              return bound.cow;
            },
            get cow() {
              return bound.cow;
            },
          },
        };
        this.#bound.add(bound);
        return bound.store;
      });
  }

  /** All the layers of a draft, bound here or not. They stay open until `cleanups` is disposed of. */
  async open(name: string, access: "read" | "write", cleanups: AsyncDisposableStack): Promise<OpenLayer[]> {
    const directory = await findDraft(name);
    const draft = access === "write" ? await this.#exclusively(() => this.#hold(name, false)) : undefined;
    if (draft) cleanups.defer(() => this.#exclusively(() => this.#releaseIfUnused(draft)));
    const { layers, temporary } = draft?.record ?? (await recordIn(directory));

    const openUnbound = async (layer: DraftLayer): Promise<Pick<OpenLayer, "cow" | "root">> => {
      const { tree, root } = await reopenSource(layer, this.#options.remotes, cleanups).catch(
        (error: unknown) => {
          const { code, reason } = FsError.from(error);
          throw new FsError(code, `${reason} (the source of draft ${name})`, layer.binding.source);
        },
      );
      const cow = await (draft?.openLayer(layer, tree) ??
        CowTree.open(tree, child(directory, layer.id), { readOnly: true }));
      cleanups.defer(() => (draft ? this.#exclusively(() => draft.closeLayer(layer)) : cow.close()));
      // Earlier releases took the other hard links of one file into its layer, where no review reaches them.
      if (draft && root !== "/") cleanups.defer(() => (cow.statusOf(root) ? undefined : cow.discard()));
      return { cow, root };
    };
    const opened: OpenLayer[] = [];
    for (const layer of layers) {
      const bound = this.#openIn(name).find((each) => each.layer.id === layer.id);
      const { cow, root } = bound?.store ?? (await openUnbound(layer));
      const targets = [...new Set([shownAt(layer), layer.binding.target])];
      const mask = new Mask(bound ? [] : (layer.hidden ?? []));
      const wasHidden = (path: string): boolean =>
        mask.hides(beneath(layer.binding.target, relativeTo(root, path)));
      opened.push({ cow, root, targets, wasHidden, temporary: temporaryPaths(layer, cow, temporary) });
    }
    return opened;
  }

  /** Removes a draft that nobody has open, even if its record is damaged or its source has gone. */
  remove(name: string): Promise<void> {
    return this.#exclusively(() => Draft.remove(name));
  }

  /** Lets go of the drafts that were bound in `view`, or of all. */
  close(view?: View): Promise<void> {
    return this.#exclusively(async () => {
      for (const bound of this.#bound) {
        if (view && bound.view !== view) continue;
        this.#bound.delete(bound);
        await this.#detach(bound);
      }
    });
  }

  /** Keeps open exactly those of the view's drafts that it reaches. */
  #follow(view: View): void {
    if (this.#followed.has(view)) return;
    this.#followed.add(view);
    const { record } = view;
    view.record = async (event) => {
      await this.#exclusively(() => this.#reattach(view, event.after));
      await record?.(event);
    };
    view.onChange(({ before, after }) => before !== after && this.#exclusively(() => this.#detachLost(view)));
  }

  async #reattach(view: View, after: Namespace): Promise<void> {
    const closed = [...this.#bound].filter((bound) => bound.view === view && !bound.isOpen);
    const reached = closed.length > 0 ? storesOf(after) : undefined;
    for (const bound of closed.filter(({ store }) => reached?.has(store)))
      Object.assign(bound, await this.#attach(bound.name, bound.source, bound.lower, view), { isOpen: true });
  }

  async #detachLost(view: View): Promise<void> {
    const reached = storesOf(view.current);
    for (const bound of this.#bound) {
      if (bound.view !== view) continue;
      if (reached.has(bound.store)) bound.layer = { ...bound.layer, hidden: view.current.mask.rules };
      else await this.#detach(bound);
    }
  }

  async #attach(
    name: string,
    source: DraftSource,
    { tree, root }: Lower,
    view: View,
    notes?: TryNotes,
  ): Promise<Pick<Bound, "layer" | "cow">> {
    const draft = await this.#hold(name, true);
    try {
      const isNew = draft.record.layers.length === 0;
      const layer = await draft.layerFor(
        { ...source, hidden: view.current.mask.rules },
        isNew ? notes : undefined,
      );
      const cow = await draft.openLayer(layer, tree, {
        shows: shownIn(view, root, source.binding.target),
        sourceRights: notes !== undefined,
      });
      if (notes && !isNew) {
        // What an earlier run kept in a temporary directory was in its current directory, and stays.
        const { command, temporary } = notes;
        const except = [...temporary.except, ...temporaryPaths(layer, cow, temporary)];
        await draft.update({ command, temporary: { ...temporary, except } });
      }
      cow.onChange(this.#options.changed);
      cow.onReset(() => view.refresh());
      return { layer, cow };
    } finally {
      await this.#releaseIfUnused(draft);
    }
  }

  async #detach(bound: Bound): Promise<void> {
    const draft = this.#held.get(bound.name);
    if (!bound.isOpen || !draft) return;
    bound.isOpen = false;
    await draft.closeLayer(bound.layer).finally(() => this.#releaseIfUnused(draft));
  }

  async #hold(name: string, create: boolean): Promise<Draft> {
    const { holder, warn } = this.#options;
    const draft = this.#held.get(name) ?? (await Draft.acquire(name, { create, holder: holder(), warn }));
    this.#held.set(name, draft);
    return draft;
  }

  async #releaseIfUnused(draft: Draft): Promise<void> {
    if (draft.isInUse || this.#held.get(draft.name) !== draft) return;
    this.#held.delete(draft.name);
    await draft.release();
  }

  #openIn(name: string): Bound[] {
    return [...this.#bound].filter((bound) => bound.name === name && bound.isOpen);
  }

  #exclusively<T>(work: () => Promise<T>): Promise<T> {
    return uninterruptibly(() => this.#mutex.runExclusive(work));
  }
}
