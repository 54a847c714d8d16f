/**
 * The binary starts out slow to compile its code, since most of what start-up runs is run once: see
 * scripts/compile.ts. This ends that, after start-up or before a walk over many files.
 */
export const compileHotCode = (): void => Bun.unsafe.setJITPolicy(1);
