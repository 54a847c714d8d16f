/** Carries out `bind`, `mount`, `ramfs`, `hide`, `unmount` and `undo`, for the shell, `ctl` and recovery alike. */
import { withRcNegation } from "../../grammar/pattern.ts";
import { quoteAll } from "../../grammar/quote.ts";
import { about, FsError, hasCode } from "../fs/error.ts";
import { makeDirectories, writeFile } from "../fs/io/files.ts";
import { MemoryTree } from "../fs/memory/index.ts";
import { absolute, beneath, parentOf, relativeTo } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import { type Backing, Namespace } from "../namespace/namespace.ts";
import { leavesOf, type Store } from "../namespace/place.ts";
import { type Hide, type Step, wordsOf } from "../namespace/step.ts";
import { storesOf } from "../namespace/stores.ts";
import { isMountedAt, nodeAt } from "../namespace/table.ts";
import { undone, type View } from "../namespace/view.ts";
import type { Session } from "./session.ts";
import { cowChangesOf } from "./stores.ts";

/** A step as it was asked for: its paths are absolute, but may have links. */
export interface ChangeRequest {
  readonly step: Step | { readonly verb: "undo" };
  /** Uncommitted changes may go. */
  readonly force?: boolean | undefined;
  /** For a hide: what to do about a path that does not exist. A saved step hides it all the same. */
  readonly ifMissing?: "fail" | "skip" | undefined;
  /** The names that a ramfs starts with. */
  readonly seeds?: readonly string[] | undefined;
  /** The path that an unmount's source would be, were it no label or address. */
  readonly sourcePath?: string | undefined;
}

const commandOf = ({ step }: ChangeRequest): string =>
  step.verb === "undo" ? step.verb : quoteAll(wordsOf(step));

/** A recovery replays a step with `given`, the stores that it has made for it. */
export async function apply(
  session: Session,
  view: View,
  request: ChangeRequest,
  given?: Backing,
): Promise<void> {
  const where = view === session.view ? "" : " (in a subshell)";
  try {
    await change(session, view, request, given ?? (await backingFor(session, view, request)), !given);
    session.log.add(() => commandOf(request) + where);
    if (session.verbose) session.options.warn(commandOf(request) + where);
  } catch (error) {
    session.log.add(() => `${commandOf(request)}${where} failed: ${FsError.from(error).message}`);
    throw error;
  }
}

async function change(
  session: Session,
  view: View,
  request: ChangeRequest,
  backing: Backing,
  isNew: boolean,
): Promise<void> {
  const { cowStores, remotes } = session;
  const before = view.current;
  let lost: ReturnType<typeof cowStores.lostBy> = [];
  let couldLose = false;
  try {
    await view.change(async (current) => {
      const after = await outcome(current, request, backing);
      if (view === session.view) await reportSkipped(session, current, request);
      if (after === current) return after;
      if (isNew) refuseHiddenChanges(current, after);
      couldLose = dropsLayers(current, after);
      if (couldLose)
        lost = cowStores.lostBy(
          view,
          endsSession(session, view, after) ? Namespace.HOST : after,
          request.force ?? false,
        );
      return after;
    });
  } catch (error) {
    if (view.current === before) remotes.forget(backing.store);
    throw error;
  }
  for (const { cow } of lost) await cow.discard();
  if (couldLose) remotes.follow(before, [view.current, session.view.current]);
}

/** A background session ends with the last layer at its root, and takes the mounts beneath that along. */
function endsSession({ options, view: own }: Session, view: View, { table }: Namespace): boolean {
  return view === own && options.background === true && !isMountedAt(table, options.root);
}

/** Spares an ordinary bind the search for what went, which grows with the number of mounts. */
function dropsLayers(before: Namespace, { change }: Namespace): boolean {
  if (change?.previous !== before || change.step.verb === "unmount") return true;
  if (change.step.verb === "hide") return false;
  return change.step.position === "replace" && nodeAt(before.table, change.step.target) !== undefined;
}

/** The namespace that a request leads to. It changes nothing. */
export async function outcome(
  current: Namespace,
  request: ChangeRequest,
  backing: Backing,
): Promise<Namespace> {
  const { step, sourcePath } = request;
  if (step.verb === "undo") return undone(current);
  if (step.verb === "hide") {
    const paths = await pathsToHide(current, step, request.ifMissing);
    return paths.length > 0 ? current.hide({ ...step, paths }) : current;
  }
  if (step.verb !== "unmount") return current.bind(step, backing);
  if (sourcePath === undefined || step.target === undefined) return current.unmount(step);

  const target = await about(step.target, current.resolve(step.target));
  const layers = nodeAt(current.table, target)?.layers.toArray() ?? [];
  const known = new Set([
    ...layers.flatMap(({ binding }) => [binding.source, binding.name]),
    ...current.hidings.flatMap(({ path, pattern }) => (path === target ? [pattern] : [])),
  ]);
  const source =
    [step.source, sourcePath, step.source && withRcNegation(step.source)].find((name) => known.has(name)) ??
    (await current.resolve(sourcePath).catch(() => sourcePath));
  return current.unmount({ ...step, source });
}

/** A path that is hidden already counts as one that exists. */
async function pathsToHide(
  current: Namespace,
  step: Hide,
  ifMissing: ChangeRequest["ifMissing"],
): Promise<readonly string[]> {
  if (!ifMissing) return step.paths;
  const unmasked = current.unmasked();
  const follow = step.pattern !== undefined;
  const check = async (path: string): Promise<void> => {
    const { kind } = await unmasked.stat(await unmasked.resolve(path, { follow }));
    if (follow && kind !== "directory") throw new FsError("ENOTDIR");
  };
  const paths: string[] = [];
  for (const path of step.paths) {
    try {
      await about(path, check(path));
      paths.push(path);
    } catch (error) {
      if (ifMissing === "fail" || !hasCode(error, "ENOENT", "ENOTDIR", "EACCES")) throw error;
    }
  }
  return paths;
}

async function reportSkipped(
  { options: { onSkippedHide } }: Session,
  current: Namespace,
  { step, ifMissing }: ChangeRequest,
): Promise<void> {
  if (!onSkippedHide || step.verb !== "hide" || ifMissing !== "skip") return;
  const found = await pathsToHide(current, step, ifMissing);
  const paths = step.paths.filter((path) => !found.includes(path));
  if (paths.length > 0) onSkippedHide({ ...step, paths });
}

/** A commit must never touch a hidden file, so no uncommitted change may come to lie at a hidden path. */
export function refuseHiddenChanges(before: Namespace, after: Namespace): void {
  if (after.mask.isEmpty) return;
  const reached = storesOf(before);
  const isSameMask = after.mask.rules.every((rule) => before.mask.rules.includes(rule));
  for (const { path: target, layers } of after.mounts()) {
    for (const { branch, path: root } of layers.flatMap(({ place }) => leavesOf(place))) {
      if (isSameMask && reached.has(branch.store)) continue;
      for (const change of cowChangesOf(branch.store)?.changes([root]) ?? []) {
        const path = beneath(target, relativeTo(root, change.path));
        if (after.mask.hides(path))
          throw new FsError("EBUSY", "would hide an uncommitted change: commit or discard it first", path);
      }
    }
  }
}

export async function backingFor(
  session: Session,
  view: View,
  { step, seeds = [] }: ChangeRequest,
): Promise<Backing> {
  if (step.verb === "undo" || step.verb === "unmount" || step.verb === "hide") return {};
  const scratch = await session.cowSupply(step, view);
  if (step.verb === "ramfs") return { scratch, store: await memoryStore(seeds) };
  return {
    scratch,
    store: step.verb === "mount" ? await session.remotes.connect(step, view.current) : undefined,
  };
}

export async function memoryStore(seeds: readonly string[]): Promise<Store> {
  const tree = new MemoryTree();
  for (const name of seeds) await about(name, createEmpty(tree, name));
  return { kind: "memory", name: "ramfs", tree };
}

/** Makes an empty file, or for a name that ends in `/` a directory, with its parents. */
export async function createEmpty(tree: Tree, name: string): Promise<void> {
  const path = absolute("/", name);
  await makeDirectories(tree, name.endsWith("/") ? path : parentOf(path));
  if (!name.endsWith("/")) await writeFile(tree, path, new Uint8Array());
}
