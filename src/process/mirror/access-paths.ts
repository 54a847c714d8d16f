import { isMountedReadOnly } from "../../fs/host/index.ts";
import { beneath, relativeTo } from "../../fs/path.ts";
import type { AccessPaths } from "../../fuse/kernel/options.ts";
import { followLinks } from "../../namespace/links.ts";
import { isLeaf, type Place } from "../../namespace/place.ts";
import { EMPTY_TABLE, nearestMount, nodeAt } from "../../namespace/table.ts";
import type { View } from "../../namespace/view.ts";

export const accessPathsOf = (view: View): AccessPaths => ({
  mayBeReadOnly: (path) => mayBeReadOnly(view.current.root, path),
  resolve: (path) => followLinks(view.current.root, view.current.mask, path, true),
});

/** Whether any layer that might hold `path` is read-only. It goes by the mount tables, and touches no file. */
function mayBeReadOnly(place: Place, path: string): boolean {
  if (place.readOnly) return true;
  if (isLeaf(place))
    return place.branch.store.kind === "host" && isMountedReadOnly(beneath(place.path, path));
  const mount = nearestMount(place.beneath, path);
  const layers =
    mount === "/"
      ? place.layers
      : (nodeAt({ ...EMPTY_TABLE, beneath: place.beneath }, mount)?.layers.toArray() ?? []);
  return layers.some((layer) => mayBeReadOnly(layer.place, relativeTo(mount, path)));
}
