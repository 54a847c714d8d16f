import { host } from "../../fs/host/index.ts";
import { directoryAbove } from "../../namespace/hiding.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { leavesOf, type Place } from "../../namespace/place.ts";
import { Aliases } from "./aliases.ts";

/**
 * Whether the kernel may judge the user's rights to served files by their modes. In a user namespace
 * they all look like the user's own, so that is right only for layers that are. Programs get ACLs
 * only if it does.
 */
export async function modesTellAll(namespace: Namespace): Promise<boolean> {
  const layers = namespace.mounts().flatMap((mount) => mount.layers);
  if (layers.some(({ place }) => isRemote(place))) return false;
  const served = Aliases.of(namespace).roots.filter(({ within }) => within);
  // Without a layer, only the directories that hold hidden names are served.
  const paths =
    layers.length > 0
      ? served.map(({ hostPath }) => hostPath)
      : namespace.mask.rules.map((rule) => directoryAbove([rule]));
  const stats = await Promise.all(paths.map((path) => host.stat(path).catch(() => undefined)));
  return !namespace.isHost && stats.every((stat) => stat?.uid === process.geteuid?.());
}

const isRemote = (place: Place): boolean =>
  leavesOf(place).some(({ branch }) => branch.store.kind === "remote");
