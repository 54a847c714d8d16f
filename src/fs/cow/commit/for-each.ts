import { concurrently } from "../../async/concurrently.ts";
import { FsError } from "../../error.ts";
import { namesOf } from "../../path.ts";

interface AtPath {
  readonly path: string;
}

/** Works on many at a time. A failure names the item's path, unless it names one already. */
export async function forEachPath<Item extends AtPath>(
  items: readonly Item[],
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  await concurrently(items, (item) =>
    work(item).catch((error: unknown) => {
      throw error instanceof FsError && error.path === undefined ? error.at(item.path) : error;
    }),
  );
}

/** Grouped by how deep their paths lie, from the root down. */
export function byDepth<Item extends AtPath>(items: readonly Item[]): Item[][] {
  const levels = Map.groupBy(items, ({ path }) => namesOf(path).length);
  return [...levels].sort(([a], [b]) => a - b).map(([, level]) => level);
}
