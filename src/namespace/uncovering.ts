/** A union's side of src/fs/async/uncovered.ts. */
import { atMost } from "../fs/async/race.ts";
import { currentUncovered } from "../fs/async/uncovered.ts";
import { isLeaf, type Leaf, leavesOf, needsServer, type Place } from "./place.ts";
import { lookup } from "./walk.ts";

/** A silent server must not hold up a removal from the layers before it. */
const PATIENCE_MS = 2000;

/** Call when the real file `gone` has lost `name` in `directory`. */
export async function noteUncovered(directory: Place, name: string, gone: Leaf): Promise<void> {
  const uncovered = currentUncovered();
  const leaves = leavesOf(directory);
  if (!uncovered || leaves.at(-1)?.branch === gone.branch) return;
  const looking = lookup(directory, name).catch(() => undefined);
  const found = await (leaves.some(needsServer) ? atMost(PATIENCE_MS, looking) : looking);
  if (found && isLeaf(found) && found.seen && found.seen.kind !== "directory" && found.branch !== gone.branch)
    uncovered.set(found.seen.id, gone.branch);
}

/** If the caller has uncovered `found` in `directory`, the real directory from which it took the name. */
export function vacatedDirectory(directory: Place, found: Place | undefined): Leaf | undefined {
  if (!found || !isLeaf(found) || !found.seen) return undefined;
  const vacated = currentUncovered()?.get(found.seen.id);
  const first = vacated
    ? leavesOf(directory).find(({ branch }) => branch === vacated || branch === found.branch)
    : undefined;
  return first?.branch === found.branch ? undefined : first;
}
