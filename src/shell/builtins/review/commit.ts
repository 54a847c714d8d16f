import type { Conflict } from "../../../fs/cow/index.ts";
import { type Call, defineBuiltin } from "../../framework/builtin.ts";
import type { Selection } from "../../review/selection.ts";

export const commit = defineBuiltin({
  name: "commit",
  summary: "write copy-on-write changes to their source",
  description:
    "Without a PATH it commits everything. If the source has changed meanwhile, each conflict is named and " +
    "nothing is written. Each file is replaced atomically, and a commit that was interrupted can be run again.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: { force: { short: "f", summary: "overwrite what has changed in the source" } },
  examples: [
    { command: "commit package.json", meaning: "keep the change to one file" },
    { command: "commit", meaning: "keep every change" },
  ],
  async run(call): Promise<void> {
    const { ConflictError } = await import("../../../fs/cow/index.ts");
    const { inTermsOf, mentionCovered, selectSome } = await import("../../review/selection.ts");
    const { force } = call.flags;
    const selections = await selectSome(call);
    // Each layer checks itself before it writes, so only the later ones need a look ahead.
    for (const selection of force ? [] : selections.slice(1)) {
      const conflicts = await selection.cow.conflicts(selection.paths);
      if (conflicts.length > 0) return refuse(call, selection, conflicts);
    }
    const onProgress = (done: number, total: number): void =>
      call.progress(() => `${Math.floor((100 * done) / total)}%`);
    for (const selection of selections) {
      try {
        await inTermsOf(call, selection, selection.cow.commit(selection.paths, { force, onProgress }));
      } catch (error) {
        if (error instanceof ConflictError) return refuse(call, selection, error.conflicts);
        throw error;
      }
    }
    await mentionCovered(call);
  },
});

async function refuse(call: Call, { outer }: Selection, conflicts: readonly Conflict[]): Promise<void> {
  const shorten = await (await import("../../review/selection.ts")).shortener(call);
  for (const { path, reason } of conflicts)
    await call.fail(new Error(`${shorten(outer(path))}: conflict: ${reason}`));
  const remedy = conflicts.every(({ forcible }) => forcible) ? ", or overwrite with commit --force" : "";
  await call.warn(`keep the source's version with discard PATH${remedy}`);
}
