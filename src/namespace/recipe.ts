/**
 * The steps that rebuild a namespace. Its whole history always does, and sometimes nothing less
 * will: after `bind /a /b; bind /b /c; unmount /b`, the meaning of /c rests on a mount that has
 * gone. So a step that left no layer is dropped only when a replay without it gives the same table.
 */
import { FsError } from "../fs/error.ts";
import type { Stat } from "../fs/tree.ts";
import { type Change, Namespace } from "./namespace.ts";
import { isLeaf, type Layer, leavesOf, type Place, type Point, type Store } from "./place.ts";
import { Shapes } from "./shapes.ts";
import { wordsOf } from "./step.ts";
import { isEmpty } from "./table.ts";

/** Bounds the work of trying one mount point at a time. */
const MOST_REPLAYED_STEPS = 20_000;

/** The commands, as words, that give a fresh session this view and can then enter `directory`. */
export async function recipeOf(namespace: Namespace, directory: string): Promise<string[][]> {
  const changes = await shorten(historyOf(namespace), namespace);
  const standing = await namespace
    .resolve(directory)
    .then((path) => namespace.locate(path))
    .catch(() => undefined);
  const seeds = seedsOf([
    ...changes.flatMap(({ used = [] }) => used),
    ...(standing ? [{ place: standing, kind: "directory" as const }] : []),
  ]);
  return changes.map(({ step, supplies }) => {
    const names = (supplies?.store && seeds.get(supplies.store)) ?? [];
    return wordsOf(
      step,
      [...names].flatMap((name) => ["--with", name]),
    );
  });
}

/** The changes since `since` first holds, going back; oldest first. */
export function historyOf(
  namespace: Namespace,
  since: (earlier: Namespace) => boolean = ({ table }) => isEmpty(table),
): Change[] {
  const changes: Change[] = [];
  for (let at = namespace; at.change && !since(at); at = at.change.previous) changes.push(at.change);
  return changes.reverse();
}

/** A ramfs comes back empty, but for the names that later steps stand on. */
function seedsOf(used: readonly { place: Place; kind: Stat["kind"] }[]): Map<Store, Set<string>> {
  const seeds = new Map<Store, Set<string>>();
  for (const { place, kind } of used) {
    const [leaf] = leavesOf(place);
    if (leaf?.branch.store.kind !== "memory" || leaf.path === "/") continue;
    const names = seeds.get(leaf.branch.store) ?? new Set();
    seeds.set(leaf.branch.store, names.add(leaf.path.slice(1) + (kind === "directory" ? "/" : "")));
  }
  return seeds;
}

async function shorten(history: Change[], goal: Namespace): Promise<Change[]> {
  const live = new Set([...layersOf(goal.table)].map((layer) => layer.binding));
  const isSpent = ({ layer }: Change): boolean => !layer || !live.has(layer.binding);
  const targets = new Set(history.filter(isSpent).map(({ step }) => step.target));
  if (targets.size === 0) return history;

  const shapes = new Shapes();
  const suffices = async (changes: Change[]): Promise<boolean> =>
    shapes.ofPoint(await replay(changes)) === shapes.ofPoint(goal.table);

  const onlyLive = history.filter((change) => !isSpent(change));
  if (await suffices(onlyLive)) return onlyLive;

  let kept = history;
  for (const target of [...targets].reverse().slice(0, MOST_REPLAYED_STEPS / history.length)) {
    const fewer = kept.filter((change) => change.step.target !== target || !isSpent(change));
    if (await suffices(fewer)) kept = fewer;
  }
  return kept;
}

/** The table that `changes` build, on the stores that they had; undefined if one of them fails. */
async function replay(changes: Change[]): Promise<Point | undefined> {
  let namespace = Namespace.HOST;
  try {
    for (const { step, layer, supplies } of changes) {
      const own = layer && isLeaf(layer.place) ? layer.place.branch.store : undefined;
      const scratch = supplies?.scratch && own && (async (): Promise<Store> => own);
      namespace = await (step.verb === "unmount"
        ? namespace.unmount(step)
        : namespace.bind(step, { ...supplies, scratch }));
    }
  } catch (error) {
    if (error instanceof FsError && error.code !== "EINTR") return undefined;
    throw error;
  }
  return namespace.table;
}

function* layersOf({ layers, beneath }: Point): Generator<Layer> {
  for (const layer of layers) {
    yield layer;
    for (const point of layer.covers?.values() ?? []) yield* layersOf(point);
  }
  for (const point of beneath.values()) yield* layersOf(point);
}
