/**
 * The common operations on a file deep in a recursive union, without first finding the merged
 * directory that holds it. Each asks the layers in turn, and gives undefined, with nothing done,
 * as soon as it meets anything that needs the full walk.
 */
import { hasCode } from "../fs/error.ts";
import type { Access, Handle } from "../fs/tree.ts";
import { creatingLayer, type Leaf, type Place, treeOf } from "./place.ts";
import { contenders, NOWHERE } from "./walk.ts";

function whyNot(error: unknown): typeof NOWHERE | undefined {
  if (hasCode(error, "ENOENT")) return NOWHERE;
  if (hasCode(error, "ENOTDIR", "EISDIR")) return undefined;
  throw error;
}

/** What `attempt` gives for the first of `leaves` that exists. */
async function inFirst<T>(
  leaves: readonly Leaf[],
  attempt: (leaf: Leaf) => Promise<T>,
): Promise<T | typeof NOWHERE | undefined> {
  for (const leaf of leaves) {
    const result = await attempt(leaf).catch(whyNot);
    if (result !== NOWHERE) return result;
  }
  return NOWHERE;
}

export async function openDirectly(root: Place, path: string, access: Access): Promise<Handle | undefined> {
  const found = contenders(root, path);
  const handle = found && (await inFirst(found.leaves, (leaf) => treeOf(leaf).open(leaf.path, access)));
  return handle === NOWHERE ? undefined : handle;
}

/** If new names go to the first layer, that has the directory, and no later layer has the name. */
export async function createDirectly(
  root: Place,
  path: string,
  mode: number,
  access: Access,
): Promise<Handle | undefined> {
  const found = contenders(root, path);
  const [first, ...later] = found?.leaves ?? [];
  if (!found || !first || first.readOnly || creatingLayer(found.union.layers) !== found.union.layers[0])
    return undefined;
  if ((await inFirst(later, (leaf) => treeOf(leaf).stat(leaf.path))) !== NOWHERE) return undefined;
  const handle = await inFirst([first], (leaf) => treeOf(leaf).create(leaf.path, mode, access));
  return handle === NOWHERE ? undefined : handle;
}

/** The winning file, unless it is a directory. */
export async function fileDirectly(root: Place, path: string): Promise<Leaf | undefined> {
  const found = contenders(root, path);
  const ifFile = async (leaf: Leaf): Promise<Leaf | undefined> =>
    (await treeOf(leaf).stat(leaf.path)).kind === "directory" ? undefined : leaf;
  const leaf = found && (await inFirst(found.leaves, ifFile));
  return leaf === NOWHERE ? undefined : leaf;
}
