/**
 * A batch is a set of calls that were all requested before the first of them began, such as the
 * stats for one listing. A tree may do shared work once for a batch, for instance open their
 * directory: the result is still no older than any of the requests. Like cancellation, the batch
 * travels beside the file interface.
 */

export interface Batch {
  /** Called when the last of the calls has begun. */
  readonly endings: (() => void)[];
}

let current: Batch | undefined;

/** The batch covers what `begin` does at once, and nothing that follows an `await`. */
export function together<T>(begin: () => T): T {
  if (current) return begin();
  const batch: Batch = { endings: [] };
  current = batch;
  try {
    return begin();
  } finally {
    current = undefined;
    for (const end of batch.endings) end();
  }
}

export const currentBatch = (): Batch | undefined => current;
