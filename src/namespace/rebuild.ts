/**
 * The steps that rebuild a namespace. Its whole history always does, and sometimes nothing less
 * will: after `bind /a /b; bind /b /c; unmount /b`, the meaning of /c rests on a mount that has
 * gone. So a step that left no layer is dropped only when a replay without it gives the same table.
 */
import { FsError } from "../fs/error.ts";
import { Fingerprints } from "./fingerprints.ts";
import { type Change, Namespace } from "./namespace.ts";
import { isLeaf, type Layer, leavesOf, type MountNode, type Place, type Store } from "./place.ts";
import { joinNames, wordsOf } from "./step.ts";
import { isEmpty } from "./table.ts";

/** Bounds the work of trying one mount point at a time. */
const MOST_REPLAYED_STEPS = 20_000;

/** The commands, as words, that give a fresh session this view, and then enter `directory`. */
export async function commandsToRebuild(namespace: Namespace, directory: string): Promise<string[][]> {
  const changes = await shorten(
    historyOf(namespace, ({ table }) => isEmpty(table)),
    namespace,
  );
  const seeds = [...changes.flatMap(seedsOf), ...(await seedsToEnter(namespace, changes, directory))];
  const seedsByStore = Map.groupBy(seeds, ({ store }) => store);
  const commands = changes.flatMap(({ step, backing }) => {
    const names = new Set((backing?.store && seedsByStore.get(backing.store))?.map(({ name }) => name));
    const words = wordsOf(step, names.size > 0 ? ["--with", joinNames([...names])] : []);
    return step.verb === "mount" && step.directory ? [["cd", step.directory], words] : [words];
  });
  return [...commands, ["cd", directory]];
}

/** The changes that made `namespace`, oldest first, from the latest namespace that `isStart`. */
export function historyOf(namespace: Namespace, isStart?: (earlier: Namespace) => boolean): Change[] {
  const changes: Change[] = [];
  for (let at = namespace; at.change && !isStart?.(at); at = at.change.previous) changes.push(at.change);
  return changes.reverse();
}

/** A name in a ramfs that a later step stands on, so that it must come back. A directory's ends in `/`. */
export interface Seed {
  readonly store: Store;
  readonly name: string;
}

export const seedsOf = ({ used = [], layer }: Change): Seed[] =>
  used.flatMap((place) => seedAt(place, layer?.root.kind === "directory"));

function seedAt(place: Place, isDirectory: boolean): Seed[] {
  const [leaf] = leavesOf(place);
  if (leaf?.branch.store.kind !== "memory" || leaf.path === "/") return [];
  return [{ store: leaf.branch.store, name: leaf.path.slice(1) + (isDirectory ? "/" : "") }];
}

async function seedsToEnter(namespace: Namespace, changes: Change[], directory: string): Promise<Seed[]> {
  if (!changes.some(({ step }) => step.verb === "ramfs")) return [];
  const locating = namespace.resolve(directory).then((path) => namespace.locate(path));
  return locating.then(
    (place) => seedAt(place, true),
    () => [],
  );
}

async function shorten(history: Change[], goal: Namespace): Promise<Change[]> {
  const live = new Set([...layersOf(goal.table)].map((layer) => layer.binding));
  const isSpent = ({ layer }: Change): boolean => !layer || !live.has(layer.binding);
  const targets = new Set(history.filter(isSpent).map(({ step }) => step.target));
  if (targets.size === 0) return history;

  const shapes = new Fingerprints();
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
async function replay(changes: Change[]): Promise<MountNode | undefined> {
  let namespace = Namespace.HOST;
  try {
    for (const { step, layer, backing } of changes) {
      const own = layer && isLeaf(layer.place) ? layer.place.branch.store : undefined;
      const scratch = backing?.scratch && own && (async (): Promise<Store> => own);
      namespace = await (step.verb === "unmount"
        ? namespace.unmount(step)
        : namespace.bind(step, { ...backing, scratch }));
    }
  } catch (error) {
    if (error instanceof FsError && error.code !== "EINTR") return undefined;
    throw error;
  }
  return namespace.table;
}

function* layersOf({ layers, beneath }: MountNode): Generator<Layer> {
  for (const layer of layers) {
    yield layer;
    for (const point of layer.covers?.values() ?? []) yield* layersOf(point);
  }
  for (const point of beneath.values()) yield* layersOf(point);
}
