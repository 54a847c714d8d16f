/** Which changes a command line of `changes`, `commit` or `discard` means. */
import { about, FsError } from "../../fs/error.ts";
import { beneath, isWithin, relativeTo } from "../../fs/path.ts";
import { uncommittedChanges } from "../../session/cow-stores.ts";
import type { OpenLayer } from "../../session/drafts/index.ts";
import { cowStoresOf } from "../../session/stores.ts";
import { spelledAsDirectory } from "../files/operand.ts";
import type { Call } from "../framework/builtin.ts";
import { type Exception, exceptedPaths, exceptionOf } from "./except.ts";
import type { SELECTING_FLAGS } from "./flags.ts";
import { canonicalCwd, readingsOf } from "./readings.ts";
import {
  type CowMount,
  cowMountsOf,
  type Part,
  partsAt,
  type SelectedChanges,
  selectionsOf,
} from "./selection.ts";

export type ReviewCall = Call<typeof SELECTING_FLAGS>;

export interface Selected extends AsyncDisposable {
  readonly selections: readonly SelectedChanges[];
  /** The patterns of `--except` that left nothing out. */
  readonly unmatched: readonly Exception[];
}

/**
 * The operands, or without any everything, in the draft or else in the layers that show. To
 * "write" where nothing is copy-on-write is an error, since success would mislead.
 */
export async function select(call: ReviewCall, access: "read" | "write"): Promise<Selected> {
  await using cleanups = new AsyncDisposableStack();
  const { draft, except } = call.flags;
  const exceptions = await Promise.all(except.map((pattern) => exceptionOf(pattern, call)));
  const showing = cowMountsOf(call.view.current);
  if (draft === undefined && showing.length === 0 && access === "write")
    throw new FsError("EINVAL", "no copy-on-write layer here; bind --cow makes one");
  const layers =
    draft === undefined ? undefined : await (await call.session.drafts()).open(draft, access, cleanups);
  const mounts = layers?.flatMap((layer) => mountsOfLayer(layer, showing)) ?? showing;

  const parts = call.operands.length > 0 ? [] : partsAt(mounts, "/");
  for (const operand of call.operands) parts.push(...(await partsNamed(call, mounts, operand)));
  const unmatched = new Set(exceptions);
  const selections = selectionsOf(call.view, parts).map((selection) => {
    const { temporary = [], wasHidden } = layers?.find(({ cow }) => cow === selection.cow) ?? {};
    const excepted = exceptions.flatMap((exception) => {
      const paths = exceptedPaths(selection, mounts, exception);
      if (paths.length > 0) unmatched.delete(exception);
      return paths;
    });
    return { ...selection, wasHidden, except: [...temporary, ...excepted] };
  });
  const kept = cleanups.move();
  return {
    selections,
    unmatched: [...unmatched],
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}

function mountsOfLayer({ cow, root, targets }: OpenLayer, showing: readonly CowMount[]): CowMount[] {
  return [
    ...showing.filter((mount) => mount.cow === cow),
    ...targets.map((target) => ({ cow, root, target })),
  ];
}

async function partsNamed(call: ReviewCall, mounts: readonly CowMount[], operand: string): Promise<Part[]> {
  let path = await pathMeant(call, mounts, operand);
  // A link outside every layer is no change itself, and may lead to one.
  if (partsAt(mounts, path).length === 0) path = await pathMeant(call, mounts, `${operand}/`);
  const parts = partsAt(mounts, path);
  const { draft } = call.flags;
  if (parts.length === 0)
    throw new FsError("EINVAL", draft ? `not in draft ${draft}` : "not in a copy-on-write layer", operand);
  if (!isChanged(mounts, path)) await about(operand, call.view.stat(path));
  return parts;
}

const isChanged = (mounts: readonly CowMount[], path: string): boolean =>
  partsAt(mounts, path).some((part) => part.mount.cow.statusOf(part.path));

/** A link is followed unless the path through it is that of a change. */
async function pathMeant(call: ReviewCall, mounts: readonly CowMount[], operand: string): Promise<string> {
  const showing = cowMountsOf(call.view.current);
  let meant = call.path(operand);
  // Changes are listed from where the current directory really is.
  if (!operand.startsWith("/") && isWithin(call.cwd, meant))
    meant = beneath(await canonicalCwd(call), relativeTo(call.cwd, meant));
  for await (const { path, link } of readingsOf(call.view, meant, spelledAsDirectory(operand))) {
    meant = path;
    if (link === undefined) break;
    // A draft that the view does not show may have something else where the view has the link.
    if (isChanged(mounts, link) && !isChanged(showing, link)) break;
    const listed = partsAt(mounts, path).flatMap((part) => part.mount.cow.changes([part.path]));
    // `link/` does not mean the link, but it does mean the entries of a directory that was there.
    if (listed.length > (path === link ? 1 : 0)) break;
  }
  return meant;
}

/** Mentions the changes that `select` cannot reach. */
export async function mentionCovered(call: ReviewCall): Promise<void> {
  if (call.flags.draft !== undefined) return;
  const mounts = cowMountsOf(call.view.current);
  const selections = call.view.current.mask.isEmpty ? [] : selectionsOf(call.view, partsAt(mounts, "/"));
  for (const { cow, paths, target, isHidden } of selections) {
    const count = cow.changes(paths).filter(({ path }) => isHidden(path)).length;
    if (count > 0)
      await call.warn(`${target} has ${uncommittedChanges(count)} to hidden files; unmount the hide`);
  }
  const showing = new Set(mounts.map(({ cow }) => cow));
  for (const { cow, target } of cowStoresOf(call.view.current)) {
    if (cow.count === 0 || showing.has(cow)) continue;
    await call.warn(
      `a covered layer on ${target} has ${uncommittedChanges(cow.count)}; undo or unmount what covers it`,
    );
  }
}
