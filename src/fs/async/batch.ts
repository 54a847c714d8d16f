/**
 * Calls that were all asked for before the first of them began. Like cancellation, this travels
 * beside the file interface. A tree may let such calls share a step, since none of them can tell at
 * which moment it was taken.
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
