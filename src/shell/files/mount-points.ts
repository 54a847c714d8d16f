/** Where a walk down a tree would cross into a mount, be it the namespace's or the host's. */
import { ignoreAbsence } from "../../fs/error.ts";
import { hostMountPoints } from "../../fs/host/index.ts";
import { nameOf, parentOf } from "../../fs/path.ts";
import { isLeaf, type Place } from "../../namespace/place.ts";
import { isMounted } from "../../namespace/table.ts";
import { walk } from "../../namespace/walk.ts";

/** The host's mount table is read once, so make one of these for each command. */
export class MountPoints {
  readonly #onHost = Map.groupBy(hostMountPoints(), parentOf);

  /** The names in `directory` that are mount points, in any of its layers or beneath a `--cow` layer. */
  async namesIn(directory: Place): Promise<string[]> {
    if (!isLeaf(directory)) {
      const own = [...directory.beneath].filter(([, node]) => isMounted(node)).map(([name]) => name);
      const inLayers = await Promise.all(directory.layers.map((layer) => this.namesIn(layer.place)));
      return own.concat(...inLayers);
    }
    const { branch, path } = directory;
    if (branch.store.kind === "host") return this.#onHost.get(path)?.map(nameOf) ?? [];
    const lower = branch.lower && (await walk(branch.lower, path).catch(ignoreAbsence));
    return lower ? this.namesIn(lower) : [];
  }
}
