/** A union's side of src/fs/async/uncovered.ts. */
import { atMost } from "../fs/async/race.ts";
import { currentUncovered } from "../fs/async/uncovered.ts";
import type { Stat } from "../fs/tree.ts";
import { statOf } from "./merge.ts";
import {
  type Branch,
  isLeaf,
  type Leaf,
  layerAhead,
  leavesOf,
  needsServer,
  type Place,
  type Union,
} from "./place.ts";
import { followTable, walk } from "./walk.ts";

/** A silent server must not hold up a removal from the layers before it. */
const PATIENCE_MS = 2000;

/** Call when the real file `gone` has lost the name `path`. */
export async function noteUncovered(root: Place, path: string, gone: Leaf): Promise<void> {
  const uncovered = currentUncovered();
  if (!uncovered) return;
  const { place: union, rest } = followTable(root, path);
  if (isLeaf(union)) return;
  const looking = fileBehind(union, rest, gone).catch(() => undefined);
  const found = await (leavesOf(union).some(needsServer) ? atMost(PATIENCE_MS, looking) : looking);
  if (found && found.kind !== "directory") uncovered.set(found.id, gone.branch);
}

/** The layers up to that of `gone` need not be asked, unless it lies in a union of its own. */
async function fileBehind(union: Union, path: string, gone: Leaf): Promise<Stat | undefined> {
  const own = union.layers.findIndex(({ place }) => isLeaf(place) && place.branch === gone.branch);
  const layers = union.layers.slice(own + 1);
  const found = layers.length > 0 ? await walk({ ...union, layers }, path) : undefined;
  return found && isLeaf(found) && found.branch !== gone.branch ? statOf(found, path) : undefined;
}

/** If the caller has uncovered `found` in `directory`, the real directory from which it took the name. */
export function vacatedDirectory(directory: Place, found: Place | undefined): Leaf | undefined {
  if (!found || !isLeaf(found) || !found.seen) return undefined;
  const vacated = currentUncovered()?.get(found.seen.id) as Branch | undefined;
  return vacated && layerAhead(directory, vacated, found);
}
