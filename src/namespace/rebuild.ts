/**
 * The steps that rebuild a namespace. Its whole history always does, and sometimes nothing less
 * will: after `bind /a /b; bind /b /c; unmount /b`, the meaning of /c rests on a mount that has
 * gone. So a step that left no layer is dropped only when a replay without it gives the same table.
 */
import { FsError } from "../fs/error.ts";
import { Fingerprints } from "./fingerprints.ts";
import { aliasesOf } from "./hiding.ts";
import { type Change, historyOf, Namespace } from "./namespace.ts";
import { isLeaf, type Layer, leavesOf, type MountNode, type Place, type Store } from "./place.ts";
import { joinNames, type Step, wordsOf } from "./step.ts";

/** Bounds the work of trying one mount point at a time. */
const MOST_REPLAYED_STEPS = 20_000;

/** The commands, as words, that give a fresh session this view, and then enter `directory`. */
export async function commandsToRebuild(namespace: Namespace, directory: string): Promise<string[][]> {
  const changes = await shorten(
    historyOf(namespace, ({ isHost }) => isHost),
    namespace,
  );
  const seeds = [...changes.flatMap(seedsOf), ...(await seedsToEnter(namespace, changes, directory))];
  const seedsByStore = Map.groupBy(seeds, ({ store }) => store);
  const former = await Promise.all(changes.map(hideFormerAliases));
  const commands = changes.flatMap(({ step, backing }, index) => {
    const names = new Set((backing?.store && seedsByStore.get(backing.store))?.map(({ name }) => name));
    const words = wordsOf(step, names.size > 0 ? ["--with", joinNames([...names])] : []);
    return step.verb === "mount" && step.directory
      ? [["cd", step.directory], words]
      : [words, ...(former[index] ?? [])];
  });
  return [...commands, ["cd", directory]];
}

/** A hidden link may lead elsewhere by now, and its old target is hidden still. */
async function hideFormerAliases({ step, previous }: Change): Promise<string[][]> {
  if (step.verb !== "hide") return [];
  const paths: string[] = [];
  for (const [path, aliases] of Object.entries(step.aliases ?? {})) {
    const current = await aliasesOf(previous.unmasked(), { path, pattern: step.pattern });
    paths.push(...aliases.filter((alias) => !current.includes(alias)));
  }
  return paths.map((path) => ["hide", "-q", ...wordsOf({ ...step, paths: [path] }).slice(1)]);
}

/** A name in a ramfs that a later step stands on, so that it must come back. A directory's ends in `/`. */
export interface Seed {
  readonly store: Store;
  readonly name: string;
}

export const seedsOf = ({ used = [] }: Change): Seed[] =>
  used.flatMap(({ place, isDirectory }) => seedAt(place, isDirectory));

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
  const live = new Set([...Array.from(layersOf(goal.table), (layer) => layer.binding), ...goal.hidings]);
  const isSpent = ({ layer, hidings = [] }: Change): boolean =>
    layer ? !live.has(layer.binding) : !hidings.some((hiding) => live.has(hiding));
  const targets = new Set(history.filter(isSpent).map(({ step }) => targetOf(step)));
  if (targets.size === 0) return history;

  const fingerprints = new Fingerprints();
  const suffices = async (changes: Change[]): Promise<boolean> => {
    const replayed = await replay(changes);
    return replayed !== undefined && fingerprints.of(replayed) === fingerprints.of(goal);
  };

  const onlyLive = history.filter((change) => !isSpent(change));
  if (await suffices(onlyLive)) return onlyLive;

  let kept = history;
  for (const target of [...targets].reverse().slice(0, MOST_REPLAYED_STEPS / history.length)) {
    const fewer = kept.filter((change) => targetOf(change.step) !== target || !isSpent(change));
    if (await suffices(fewer)) kept = fewer;
  }
  return kept;
}

const targetOf = (step: Step): string | undefined => (step.verb === "hide" ? step.paths[0] : step.target);

/** The namespace that `changes` build, on the stores that they had; undefined if one of them fails. */
async function replay(changes: Change[]): Promise<Namespace | undefined> {
  let namespace = Namespace.HOST;
  try {
    for (const { step, layer, backing } of changes) {
      const own = layer && isLeaf(layer.place) ? layer.place.branch.store : undefined;
      const scratch = backing?.scratch && own && (async (): Promise<Store> => own);
      namespace = await namespace.apply(step, { ...backing, scratch });
    }
  } catch (error) {
    if (error instanceof FsError && error.code !== "EINTR") return undefined;
    throw error;
  }
  return namespace;
}

function* layersOf({ layers, beneath }: MountNode): Generator<Layer> {
  for (const layer of layers) {
    yield layer;
    for (const node of layer.covers?.values() ?? []) yield* layersOf(node);
  }
  for (const node of beneath.values()) yield* layersOf(node);
}
