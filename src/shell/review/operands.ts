/** Which changes a command line of `changes`, `commit` or `discard` means. */
import { about, FsError, hasCode } from "../../fs/error.ts";
import { uncommittedChanges } from "../../session/cow-stores.ts";
import type { OpenLayer } from "../../session/drafts/index.ts";
import { cowStoresOf } from "../../session/stores.ts";
import { spelledAsDirectory } from "../files/operand.ts";
import type { Call } from "../framework/builtin.ts";
import { type Exception, exceptedPaths, exceptionOf } from "./except.ts";
import type { SELECTING_FLAGS } from "./flags.ts";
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
  const selections = selectionsOf(parts).map((selection) => {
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
  const typed = call.path(operand);
  // The directory of a deleted file may have become a file.
  const path = await about(operand, call.view.resolve(typed, { follow: spelledAsDirectory(operand) })).catch(
    (error: unknown) => (hasCode(error, "ENOTDIR") ? typed : Promise.reject(error)),
  );
  const parts = partsAt(mounts, path);
  const { draft } = call.flags;
  if (parts.length === 0)
    throw new FsError("EINVAL", draft ? `not in draft ${draft}` : "not in a copy-on-write layer", operand);
  if (!parts.some((part) => part.mount.cow.statusOf(part.path))) await about(operand, call.view.stat(path));
  return parts;
}

/** Mentions the changes that `select` cannot reach. */
export async function mentionCovered(call: ReviewCall): Promise<void> {
  if (call.flags.draft !== undefined) return;
  const showing = new Set(cowMountsOf(call.view.current).map(({ cow }) => cow));
  for (const { cow, target } of cowStoresOf(call.view.current)) {
    if (cow.count === 0 || showing.has(cow)) continue;
    await call.warn(
      `a covered layer on ${target} has ${uncommittedChanges(cow.count)}; undo or unmount what covers it`,
    );
  }
}

export const canonicalCwd = (call: Pick<Call, "view" | "cwd">): Promise<string> =>
  call.view.resolve(call.cwd).catch(() => call.cwd);
