/** What a change to the namespace would do to the names at its mount point. */
import { child, nameOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { Layer } from "../../namespace/place.ts";
import { layeredListing } from "../../namespace/provenance.ts";
import { pointAt } from "../../namespace/table.ts";
import { ignoreAbsence } from "../../namespace/walk.ts";

export interface Transition {
  readonly before: Namespace;
  readonly after: Namespace;
  /** The mount point. */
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
interface Contest {
  readonly won: string[];
  readonly lost: string[];
  readonly onlyWith: string[];
  readonly onlyWithout: string[];
  /** Directories that a recursive union merges, and that were not looked into. */
  readonly merged: string[];
}

/** A preview looks into this many of a recursive union's directories. */
const MOST_DIRECTORIES = 64;

export const layersAt = ({ table }: Namespace, path: string): Layer[] =>
  pointAt(table, path)?.layers.toArray() ?? [];

/** The layers that someone bound at `path`, which are in `namespace` but not in `other`. */
export function layersOnlyIn(namespace: Namespace, other: Namespace, path: string): Layer[] {
  const shared = new Set(layersAt(other, path).map(({ serial }) => serial));
  return layersAt(namespace, path).filter(
    ({ serial, binding }) => !shared.has(serial) && binding.verb !== "base",
  );
}

export async function effectsOf({ before, after, path }: Transition): Promise<Effect[]> {
  const adds = layersOnlyIn(after, before, path).length > 0;
  const { won, lost, onlyWith, onlyWithout, merged } = await (adds
    ? contest(after, before, path)
    : contest(before, after, path));
  const effects = adds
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
  return effects.filter(({ names }) => names.sort().length > 0);
}

async function contest(having: Namespace, lacking: Namespace, top: string): Promise<Contest> {
  const result: Contest = { won: [], lost: [], onlyWith: [], onlyWithout: [], merged: [] };
  const contenders = new Set<Layer | undefined>(layersOnlyIn(having, lacking, top));
  const layers = layersAt(having, top);
  const isRecursive = layers.some(({ binding }) => binding.recursive);

  async function compare(prefix: string): Promise<void> {
    const path = prefix ? child(top, prefix.slice(0, -1)) : top;
    const [entries, others] = await Promise.all([
      layeredListing(having, path),
      lacking.list(path).catch(ignoreAbsence),
    ]);
    const rivals = new Map(others?.map(({ name, kind }) => [name, kind]));
    for (const { name, kind, origins } of entries) {
      const rival = rivals.get(name);
      rivals.delete(name);
      const rank = origins.findIndex(({ layer }) => contenders.has(layer));
      if (rank < 0) continue;
      const merges = isRecursive && origins.length > 1 && kind === "directory" && rival === "directory";
      const outcome = merges ? "merged" : !rival ? "onlyWith" : rank === 0 ? "won" : "lost";
      result[outcome].push(prefix + name + (kind === "directory" ? "/" : ""));
    }
    for (const [name, kind] of rivals)
      result.onlyWithout.push(prefix + name + (kind === "directory" ? "/" : ""));
  }

  if (layers[0]?.root.kind === "directory") await compare("");
  else result[(await lacking.stat(top).catch(ignoreAbsence)) ? "won" : "onlyWith"].push(nameOf(top));
  for (let seen = 0; seen < MOST_DIRECTORIES; seen++) {
    const directory = result.merged.shift();
    if (directory !== undefined) await compare(directory);
  }
  return result;
}
