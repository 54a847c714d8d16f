/** Carries out `bind`, `mount`, `ramfs`, `unmount` and `undo`, for the shell, `ctl` and recovery alike. */
import { quoteAll } from "../../grammar/quote.ts";
import { about, FsError } from "../fs/error.ts";
import { makeDirectories, writeFile } from "../fs/io/files.ts";
import { MemoryTree } from "../fs/memory/index.ts";
import { absolute, parentOf } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import type { Backing, Namespace } from "../namespace/namespace.ts";
import type { Store } from "../namespace/place.ts";
import { type Binding, type Unmounting, wordsOf } from "../namespace/step.ts";
import { nodeAt } from "../namespace/table.ts";
import { undone, type View } from "../namespace/view.ts";
import type { Session } from "./session.ts";

/** A step as it was asked for: its paths are absolute, but may have links. */
export interface Request {
  readonly step: Binding | Unmounting | { readonly verb: "undo" };
  /** Uncommitted changes may go. */
  readonly force?: boolean | undefined;
  /** The names that a ramfs starts with. */
  readonly seeds?: readonly string[] | undefined;
  /** The path that an unmount's source would be, were it no label or address. */
  readonly sourcePath?: string | undefined;
}

const commandOf = ({ step }: Request): string => (step.verb === "undo" ? step.verb : quoteAll(wordsOf(step)));

/** `given` stands in for the stores that the step would make. */
export async function apply(session: Session, view: View, request: Request, given?: Backing): Promise<void> {
  const where = view === session.view ? "" : " (in a subshell)";
  try {
    await change(session, view, request, given ?? (await backingFor(session, view, request)));
    session.log.add(() => commandOf(request) + where);
    if (session.verbose) session.options.warn(commandOf(request) + where);
  } catch (error) {
    session.log.add(() => `${commandOf(request)}${where} failed: ${FsError.from(error).message}`);
    throw error;
  }
}

async function change(session: Session, view: View, request: Request, supplies: Backing): Promise<void> {
  const { cowStores, remotes } = session;
  const before = view.current;
  let lost: ReturnType<typeof cowStores.lostBy> = [];
  let couldLose = false;
  try {
    await view.change(async (current) => {
      const after = await outcome(current, request, supplies);
      couldLose = dropsLayers(current, after);
      if (couldLose) lost = cowStores.lostBy(view, after, request.force ?? false);
      return after;
    });
  } catch (error) {
    if (view.current === before) remotes.forget(supplies.store);
    throw error;
  }
  for (const { cow } of lost) await cow.discard();
  if (couldLose) remotes.follow(before, [view.current, session.view.current]);
}

/** Spares an ordinary bind the search for what went, which grows with the number of mounts. */
function dropsLayers(before: Namespace, { change }: Namespace): boolean {
  if (change?.previous !== before || change.step.verb === "unmount") return true;
  return change.step.position === "replace" && nodeAt(before.table, change.step.target) !== undefined;
}

/** The namespace that a request leads to. It changes nothing. */
export async function outcome(current: Namespace, request: Request, supplies: Backing): Promise<Namespace> {
  const { step, sourcePath } = request;
  if (step.verb === "undo") return undone(current);
  if (step.verb !== "unmount") return current.bind(step, supplies);
  if (sourcePath === undefined || step.target === undefined) return current.unmount(step);

  const target = await about(step.target, current.resolve(step.target));
  const layers = nodeAt(current.table, target)?.layers.toArray() ?? [];
  const known = new Set(layers.flatMap(({ binding }) => [binding.source, binding.name]));
  const source =
    [step.source, sourcePath].find((name) => known.has(name)) ??
    (await current.resolve(sourcePath).catch(() => sourcePath));
  return current.unmount({ ...step, source });
}

export async function backingFor(
  session: Session,
  view: View,
  { step, seeds = [] }: Request,
): Promise<Backing> {
  if (step.verb === "undo" || step.verb === "unmount") return {};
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
