/** Commits, discards and lists selections. Whatever comes out names paths as the namespace has them. */
import {
  type Conflict,
  ConflictError,
  type Exceptions,
  type FileChange,
  type Footprint,
  findOverlaps,
  type Loss,
  refuse,
} from "../../fs/cow/index.ts";
import { about, FsError } from "../../fs/error.ts";
import type { View } from "../../namespace/view.ts";
import type { Remotes } from "../../session/remotes.ts";
import type { Choice, Review } from "./screen.ts";
import {
  cowMountsOf,
  inCommitOrder,
  innerPaths,
  narrowed,
  partsAt,
  type SelectedChanges,
  selectionsOf,
} from "./selection.ts";

/** A builtin's call will do, and so will a shell. */
export interface ReviewContext {
  readonly view: View;
  readonly session: { readonly remotes: Pick<Remotes, "refresh"> };
}

export interface CommitFlags {
  readonly force: boolean;
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
  readonly onLoss?: ((loss: Loss) => void) | undefined;
}

export const changesIn = ({ cow, paths, except, isHidden, outer }: SelectedChanges): FileChange[] =>
  cow.changes(paths, { except, isHidden }).map((change) => ({ ...change, path: outer(change.path) }));

/** A hidden file is never replaced or removed. */
const exceptionsOf = ({ except, isHidden, wasHidden }: SelectedChanges): Exceptions => ({
  except,
  isHidden: (path) => isHidden(path) || wasHidden?.(path) === true,
});

/** It costs a look at the source for each change. */
export async function conflictsIn(
  context: ReviewContext,
  selections: readonly SelectedChanges[],
): Promise<Map<SelectedChanges, Conflict[]>> {
  await context.session.remotes.refresh();
  const changed = inCommitOrder(context.view, selections).filter(({ cow }) => cow.count > 0);
  const found = new Map<SelectedChanges, Conflict[]>();
  const earlier: Footprint[] = [];
  for (const selection of changed) {
    const { cow, paths, target, outer } = selection;
    let conflicts = await about(target, cow.conflicts(paths, exceptionsOf(selection)));
    if (changed.length > 1) {
      const footprint = await about(target, cow.footprint(paths, exceptionsOf(selection)));
      for (const other of earlier) conflicts = conflicts.concat(await findOverlaps(other, footprint));
      earlier.push(footprint);
    }
    found.set(
      selection,
      conflicts.map((conflict) => ({ ...conflict, path: outer(conflict.path) })),
    );
  }
  return found;
}

/** With a conflict in any of them, or between them, it fails with a ConflictError before it writes. */
export async function commitAll(
  context: ReviewContext,
  selections: readonly SelectedChanges[],
  { force, onProgress, onLoss }: CommitFlags,
): Promise<void> {
  // A tree checks itself before it writes, so one alone needs no look ahead.
  if (selections.filter(({ cow }) => cow.count > 0).length > 1) {
    refuse([...(await conflictsIn(context, selections)).values()].flat(), force);
  }
  for (const selection of inCommitOrder(context.view, selections)) {
    await context.session.remotes.refresh();
    const report = onLoss && ((loss: Loss): void => onLoss({ ...loss, path: selection.outer(loss.path) }));
    const options = { ...exceptionsOf(selection), force, onProgress, onLoss: report };
    await withOuterPaths(selection, selection.cow.commit(selection.paths, options));
  }
}

export async function discardAll(selections: readonly SelectedChanges[]): Promise<void> {
  for (const selection of selections) {
    const { cow, paths, except, isHidden } = selection;
    await withOuterPaths(selection, cow.discard(paths, { except, isHidden }));
  }
}

async function withOuterPaths({ outer }: SelectedChanges, work: Promise<void>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (error instanceof ConflictError)
      throw new ConflictError(
        error.conflicts.map((conflict) => ({ ...conflict, path: outer(conflict.path) })),
      );
    throw error instanceof FsError && error.path !== undefined ? error.at(outer(error.path)) : error;
  }
}

/** A screen has one row for a path. Where two layers of a union have changed it, the later one's change waits its turn. */
function withoutShadowed(selections: readonly SelectedChanges[]): readonly SelectedChanges[] {
  if (selections.length < 2) return selections;
  const shown = new Set<string>();
  return selections.map((selection) => {
    const { cow, paths, except, isHidden, outer } = selection;
    const changes = cow.changes(paths, { except, isHidden });
    const shadowed = changes.flatMap(({ path, kind }) =>
      kind !== "directory" && shown.has(outer(path)) ? path : [],
    );
    for (const { path } of changes) shown.add(outer(path));
    return { ...selection, except: [...except, ...shadowed] };
  });
}

/** A review of trees that this process has open. */
export function reviewOf(context: ReviewContext, all: () => readonly SelectedChanges[]): Review {
  const selections = (): readonly SelectedChanges[] => withoutShadowed(all());
  const chosen = (choice: Choice): SelectedChanges[] =>
    selections()
      .map((selection) => narrowed(selection, choice))
      .filter(({ paths }) => paths.length > 0);
  return {
    changes: async () => selections().flatMap(changesIn),
    async measure(files) {
      const sizes = new Map<string, number>();
      for (const selection of selections()) {
        const { cow } = selection;
        const own = innerPaths(
          selection,
          files.map(({ path }) => path),
        ).filter((path) => cow.statusOf(path));
        const found = await cow.sizes(own.map((path) => ({ path })));
        for (const [index, path] of own.entries())
          sizes.getOrInsert(selection.outer(path), found[index] ?? 0);
      }
      return files.map(({ path, mode = 0 }) => ({ size: sizes.get(path) ?? 0, mode }));
    },
    async conflicts() {
      const conflicts = [...(await conflictsIn(context, selections())).values()].flat();
      return new Map(conflicts.map(({ path, reason }) => [path, reason]));
    },
    async diff(path) {
      for (const selection of selections()) {
        const inner = innerPaths(selection, [path]).find((each) => selection.outer(each) === path);
        if (inner !== undefined && selection.cow.statusOf(inner)) return selection.cow.diff(inner);
      }
      throw new FsError("ENOENT", "no longer changed", path);
    },
    commit: (choice, force) => commitAll(context, chosen(choice), { force }),
    discard: (choice) => discardAll(chosen(choice)),
  };
}

/** A review of whichever layers the view shows at the moment. */
export const reviewOfView = (context: ReviewContext): Review =>
  reviewOf(context, () => selectionsOf(context.view, partsAt(cowMountsOf(context.view.current), "/")));
