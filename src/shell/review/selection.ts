/** What `changes`, `commit` and `discard` share: which changes a command line means. */
import type { CowTree } from "../../fs/cow/index.ts";
import { about, FsError, hasCode } from "../../fs/error.ts";
import { beneath, isWithin, relativeTo } from "../../fs/path.ts";
import { leavesOf } from "../../namespace/place.ts";
import { uncommittedChanges } from "../../session/cow-stores.ts";
import { cowStoresOf, isCow } from "../../session/stores.ts";
import { spelledAsDirectory } from "../files/operand.ts";
import type { Call } from "../framework/builtin.ts";

/** A mount point, and the path of a layer that shows there. */
interface Window {
  readonly cow: CowTree;
  readonly target: string;
  readonly root: string;
}

/** Some paths of one copy-on-write layer. */
export interface Selection {
  readonly cow: CowTree;
  readonly paths: readonly string[];
  /** The mount point at which it shows. */
  readonly target: string;
  /** Where a path of the layer is in the namespace. */
  outer(path: string): string;
}

/**
 * The operands, or without any everything, in the layers that show. A layer that lies under
 * another one is left out, so that discarding an experiment never discards the work beneath it.
 */
export async function select(call: Call): Promise<Selection[]> {
  const windows = windowsOf(call);
  const chosen = call.operands.length > 0 ? [] : windows.map((window) => ({ window, path: window.root }));
  for (const operand of call.operands) chosen.push(...(await choose(call, windows, operand)));
  return Array.from(
    Map.groupBy(chosen, ({ window }) => window.cow),
    ([cow, parts]) => {
      const through = (path: string): Window | undefined =>
        parts.find(({ window }) => isWithin(window.root, path))?.window;
      return {
        cow,
        paths: parts.map(({ path }) => path),
        target: parts[0]?.window.target ?? "/",
        outer(path: string): string {
          const { root = "/", target = "/" } = through(path) ?? {};
          return beneath(target, relativeTo(root, path));
        },
      };
    },
  );
}

/** As `select`, for a command that would mislead by succeeding where nothing is copy-on-write. */
export async function selectSome(call: Call): Promise<Selection[]> {
  const selections = await select(call);
  if (selections.length === 0)
    throw new FsError("EINVAL", "no copy-on-write layer here; bind --cow makes one");
  return selections;
}

/** Mentions the changes that `select` cannot reach. */
export async function mentionCovered(call: Call): Promise<void> {
  const showing = new Set(windowsOf(call).map(({ cow }) => cow));
  for (const { cow, target } of cowStoresOf(call.view.current)) {
    if (cow.count === 0 || showing.has(cow)) continue;
    await call.warn(
      `a covered layer on ${target} has ${uncommittedChanges(cow.count)}; undo or unmount what covers it`,
    );
  }
}

/** From the current directory if it lies there, and otherwise from the root. */
export async function shortener(call: Call): Promise<(path: string) => string> {
  const cwd = await call.view.resolve(call.cwd).catch(() => call.cwd);
  return (path) => (isWithin(cwd, path) ? relativeTo(cwd, path).slice(1) || "." : path);
}

/** Runs `work` on a layer, and tells its failure by the name that the user knows. */
export async function inTermsOf(call: Call, { outer }: Selection, work: Promise<void>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (!(error instanceof FsError) || error.path === undefined) throw error;
    throw error.at((await shortener(call))(outer(error.path)));
  }
}

/** Each mount point through which some part of a layer shows. The one that it was bound on is first. */
function windowsOf(call: Call): Window[] {
  const windows = call.view.current
    .mounts()
    .flatMap(({ path: target, layers }) =>
      layers
        .flatMap((layer) => leavesOf(layer.place))
        .flatMap(({ branch: { store }, path: root }) =>
          isCow(store) ? [{ cow: store.cow, target, root, isAlias: target !== store.target }] : [],
        ),
    );
  return windows.sort((a, b) => Number(a.isAlias) - Number(b.isAlias));
}

async function choose(
  call: Call,
  windows: readonly Window[],
  operand: string,
): Promise<{ window: Window; path: string }[]> {
  const typed = call.path(operand);
  // The directory of a deleted file may have become a file.
  const outer = await about(operand, call.view.resolve(typed, { follow: spelledAsDirectory(operand) })).catch(
    (error: unknown) => (hasCode(error, "ENOTDIR") ? typed : Promise.reject(error)),
  );
  const chosen = windows.flatMap((window) => {
    if (isWithin(outer, window.target)) return [{ window, path: window.root }];
    if (!isWithin(window.target, outer)) return [];
    return [{ window, path: beneath(window.root, relativeTo(window.target, outer)) }];
  });
  if (chosen.length === 0) throw new FsError("EINVAL", "not in a copy-on-write layer", operand);
  if (!chosen.some(({ window, path }) => window.cow.statusOf(path)))
    await about(operand, call.view.stat(outer));
  return chosen;
}
