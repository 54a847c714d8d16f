export interface Conflict {
  readonly path: string;
  readonly reason: string;
  /** Whether `--force` overrides it. */
  readonly forcible: boolean;
}

/** A commit stopped before it touched any of these. */
export class ConflictError extends Error {
  readonly conflicts: readonly Conflict[];

  constructor(conflicts: readonly Conflict[]) {
    super(conflicts.map(({ path, reason }) => `${path}: ${reason}`).join("; "));
    this.conflicts = conflicts;
  }
}

/** Fails with those of `found` that stand. */
export function refuse(found: readonly Conflict[], force: boolean | undefined): void {
  const conflicts = found.filter(({ forcible }) => !forcible || !force);
  if (conflicts.length > 0) throw new ConflictError(conflicts);
}

export const holdsHiddenFile = (path: string): Conflict => ({
  path,
  reason: "holds a hidden file",
  forcible: false,
});

export const wouldChangeHands = (path: string, lost: "owner" | "group"): Conflict => ({
  path,
  reason: `would get another ${lost}`,
  forcible: true,
});
