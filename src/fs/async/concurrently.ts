import { together } from "./batch.ts";
import { pace } from "./pace.ts";

/** Enough to hide a server's round trips, and few enough for any limit on open files. */
const IN_FLIGHT = 48;

/**
 * Runs `work` on each item, many at a time, and gives the results in order. After a failure it
 * starts no more, and fails once those under way have ended, so that the caller can clear up.
 */
export async function concurrently<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: unknown[] = [];
  let next = 0;
  const run = async (): Promise<void> => {
    while (next < items.length && failures.length === 0) {
      const index = next++;
      try {
        await pace();
        results[index] = await work(items[index] as Item);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(items.length, IN_FLIGHT) }, run));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** `items`, as many at a time as may be in flight. */
export function* inGroups<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let start = 0; start < items.length; start += IN_FLIGHT) yield items.slice(start, start + IN_FLIGHT);
}

/**
 * For single calls that leave nothing to clear up, such as stats: each group begins as one batch,
 * which a tree can do cheaply.
 */
export async function inBatches<Item, Result>(
  items: readonly Item[],
  call: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const group of inGroups(items)) {
    await pace();
    results.push(...(await Promise.all(together(() => group.map(call)))));
  }
  return results;
}
