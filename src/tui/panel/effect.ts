/** What a change to the namespace would do to the names that it bears on. */

import { hasCode, ignoreAbsence } from "../../fs/error.ts";
import { absolute, child, nameOf, parentOf, relativeTo } from "../../fs/path.ts";
import type { Entry } from "../../fs/tree.ts";
import { Mask } from "../../namespace/mask.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { Layer } from "../../namespace/place.ts";
import { layeredListing } from "../../namespace/provenance.ts";
import { nodeAt } from "../../namespace/table.ts";
import { forEachPaced } from "../paced.ts";

export interface Transition {
  readonly before: Namespace;
  readonly after: Namespace;
  /** The mount point, or the directory above what is hidden. */
  readonly path: string;
}

export interface Effect {
  /** For example "shadows". */
  readonly verb: string;
  /** Whether files that show now would stop showing. */
  readonly conceals: boolean;
  readonly names: readonly string[];
}

/** The names of a directory with some layers, against those without them. */
interface Comparison {
  readonly won: string[];
  readonly lost: string[];
  readonly onlyWith: string[];
  readonly onlyWithout: string[];
  /** Directories that a recursive union merges, and that were not looked into. */
  readonly merged: string[];
}

/** A preview looks into this many directories of a recursive union, or beneath a pattern. */
const MOST_DIRECTORIES = 64;

export const layersAt = ({ table }: Namespace, path: string): Layer[] =>
  nodeAt(table, path)?.layers.toArray() ?? [];

/** The layers that someone bound at `path`, which are in `namespace` but not in `other`. */
export function layersOnlyIn(namespace: Namespace, other: Namespace, path: string): Layer[] {
  const shared = new Set(layersAt(other, path).map(({ serial }) => serial));
  return layersAt(namespace, path).filter(
    ({ serial, binding }) => !shared.has(serial) && binding.verb !== "base",
  );
}

/** Awaited before a directory is read, so that the caller can watch it. */
export type BeforeReading = (namespace: Namespace, directory: string) => Promise<unknown>;

export async function effectsOf(transition: Transition, reading: BeforeReading): Promise<Effect[]> {
  const { before, after, path } = transition;
  const effects =
    before.table === after.table
      ? [
          { verb: "hides", conceals: true, names: await namesHidden(after, before, path, reading) },
          { verb: "uncovers", conceals: false, names: await namesHidden(before, after, path, reading) },
        ]
      : await effectsOfLayers(transition, reading);
  return effects.flatMap((effect) =>
    effect.names.length > 0 ? [{ ...effect, names: effect.names.toSorted() }] : [],
  );
}

/** The names beneath `top` that `showing` has and `hiding` hides. */
async function namesHidden(
  hiding: Namespace,
  showing: Namespace,
  top: string,
  reading: BeforeReading,
): Promise<string[]> {
  const rules = hiding.mask.rules.filter((rule) => !showing.mask.rules.includes(rule));
  const mask = new Mask(rules);
  const directories = new Set(
    rules.map(({ path, pattern }) => (pattern === undefined ? parentOf(path) : path)),
  );
  const names: string[] = [];
  for (const directory of directories) {
    await reading(showing, directory);
    const isHidden = mask.testFor(directory);
    await forEachPaced((await showing.list(directory).catch(unreadable)) ?? [], ({ name, kind }) => {
      const path = child(directory, name);
      if (isHidden?.(name)) names.push(relativeTo(top, path).slice(1) + (kind === "directory" ? "/" : ""));
      else if (kind === "directory" && directories.size < MOST_DIRECTORIES && mask.filtersBeneath(path))
        directories.add(path);
    });
  }
  return names;
}

const unreadable = (error: unknown): undefined =>
  hasCode(error, "EACCES") ? undefined : ignoreAbsence(error);

async function effectsOfLayers(
  { before, after, path }: Transition,
  reading: BeforeReading,
): Promise<Effect[]> {
  const adds = layersOnlyIn(after, before, path).length > 0;
  const { won, lost, onlyWith, onlyWithout, merged } = await (adds
    ? compareLayers(after, before, path, reading)
    : compareLayers(before, after, path, reading));
  return adds
    ? [
        { verb: "shadows", conceals: true, names: won },
        { verb: "hides", conceals: true, names: onlyWithout },
        { verb: "is shadowed for", conceals: false, names: lost },
        { verb: "adds", conceals: false, names: onlyWith },
        { verb: "merges", conceals: false, names: merged },
      ]
    : [
        { verb: "takes away", conceals: true, names: onlyWith },
        { verb: "uncovers", conceals: false, names: [...won, ...onlyWithout] },
      ];
}

/** Compares what `having` and `lacking` show at the mount point `top`, and in the directories that it merges. */
async function compareLayers(
  having: Namespace,
  lacking: Namespace,
  top: string,
  reading: BeforeReading,
): Promise<Comparison> {
  const result: Comparison = { won: [], lost: [], onlyWith: [], onlyWithout: [], merged: [] };
  const contenders = new Set<Layer | undefined>(layersOnlyIn(having, lacking, top));
  const layers = layersAt(having, top);
  const isRecursive = layers.some(({ binding }) => binding.recursive);

  async function compare(prefix: string): Promise<void> {
    const path = absolute(top, prefix);
    await reading(having, path);
    await reading(lacking, path);
    const label = ({ name, kind }: Entry): string => prefix + name + (kind === "directory" ? "/" : "");
    const rivals = new Map<string, Entry>();
    await forEachPaced((await lacking.list(path).catch(ignoreAbsence)) ?? [], (entry) =>
      rivals.set(entry.name, entry),
    );
    await forEachPaced(await layeredListing(having, path), (entry) => {
      const rival = rivals.get(entry.name);
      rivals.delete(entry.name);
      const rank = entry.providers.findIndex(({ layer }) => contenders.has(layer));
      const merges =
        isRecursive &&
        entry.providers.length > 1 &&
        entry.kind === "directory" &&
        rival?.kind === "directory";
      const outcome = merges ? "merged" : !rival ? "onlyWith" : rank === 0 ? "won" : "lost";
      if (rank >= 0) result[outcome].push(label(entry));
    });
    for (const rival of rivals.values()) result.onlyWithout.push(label(rival));
  }

  if (contenders.size === 0) return result;
  if (layers[0]?.root.kind === "directory") await compare("");
  else result[(await lacking.stat(top).catch(ignoreAbsence)) ? "won" : "onlyWith"].push(nameOf(top));
  for (let seen = 0; seen < MOST_DIRECTORIES; seen++) {
    const directory = result.merged.shift();
    if (directory !== undefined) await compare(directory);
  }
  return result;
}
