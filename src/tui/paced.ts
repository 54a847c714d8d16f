/** Loops over what may be a huge directory, during which keys must still be heard. */
import { pace } from "../fs/async/pace.ts";

const BATCH = 2048;

export async function forEachPaced<T>(items: readonly T[], visit: (item: T) => void): Promise<void> {
  for (let start = 0; start < items.length; start += BATCH) {
    if (start > 0) await pace();
    for (const item of items.slice(start, start + BATCH)) visit(item);
  }
}

/** The groups of `items` that share a name, in the order of their names. */
export async function groupedByName<T>(items: readonly T[], nameOf: (item: T) => string): Promise<T[][]> {
  const groups = new Map<string, T[]>();
  await forEachPaced(items, (item) => groups.getOrInsert(nameOf(item), []).push(item));
  // Sorting bare strings is several times quicker than calling a comparison.
  const names = [...groups.keys()].sort();
  const sorted: T[][] = [];
  await forEachPaced(names, (name) => sorted.push(groups.get(name) ?? []));
  return sorted;
}
