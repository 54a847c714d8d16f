import type { CowTree } from "../../fs/cow/index.ts";
import { isWithin, lineage } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { nearestMount } from "../../namespace/table.ts";
import { Aliases, isAllNative } from "./aliases.ts";

/**
 * The inode numbers that programs see in the source of a copy-on-write layer, where that has a name
 * of its own. While the layer reads a file from its source, copying the one onto the other would
 * destroy both. So for that long the source's file shows the layer's number, and cp refuses.
 */
export class SourceNumbers {
  /** By the path at which the source, or a part of it, shows as it is. */
  readonly #layers = new Map<string, CowTree>();
  readonly #namespace: Namespace;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
    if (isAllNative(namespace)) return;
    const aliases = Aliases.of(namespace);
    const covered = aliases.roots.filter(({ cow }) => cow);
    const coveredPaths = new Set(covered.map(({ path }) => path));
    for (const { cow, hostPath } of covered) {
      const parts = aliases.roots.filter((root) => !root.cow && isWithin(hostPath, root.hostPath));
      for (const path of [...aliases.pathsOf(hostPath), ...parts.map((root) => root.path)]) {
        if (!coveredPaths.has(path)) this.#layers.set(path, cow as CowTree);
      }
    }
  }

  at(path: string, { id }: Stat): number | undefined {
    if (this.#layers.size === 0) return undefined;
    const top = nearestMount(this.#namespace.table.beneath, path);
    const source = lineage(path).find((above) => above === top || this.#layers.has(above));
    return source === undefined ? undefined : this.#layers.get(source)?.idOfSource(id);
  }
}
