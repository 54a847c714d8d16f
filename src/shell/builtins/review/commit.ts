import type { Loss } from "../../../fs/cow/index.ts";
import { FsError } from "../../../fs/error.ts";
import { defineBuiltin } from "../../framework/builtin.ts";
import { SELECTING_FLAGS } from "../../review/flags.ts";

export const commit = defineBuiltin({
  name: "commit",
  summary: "write copy-on-write changes to their source",
  description:
    "Without a PATH it commits everything. If the source has changed meanwhile, each conflict is named and " +
    "nothing is written. Each file is replaced atomically, and a commit that was interrupted can be run again.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: { force: { short: "f", summary: "overwrite what has changed in the source" }, ...SELECTING_FLAGS },
  examples: [
    { command: "commit package.json", meaning: "keep the change to one file" },
    { command: "commit --except '*.log'", meaning: "keep every change but the logs" },
    { command: "commit --draft upgrade", meaning: "keep all of a draft, which is then removed" },
  ],
  async run(call): Promise<void> {
    const { ConflictError } = await import("../../../fs/cow/index.ts");
    const { commitAll } = await import("../../review/actions.ts");
    const { mentionCovered, select } = await import("../../review/operands.ts");
    const { canonicalCwd } = await import("../../review/readings.ts");
    const { shortened } = await import("../../review/selection.ts");
    const { force, draft } = call.flags;
    const onProgress = (done: number, total: number): void =>
      call.progress(() => `${Math.floor((100 * done) / total)}%`);
    const cwd = await canonicalCwd(call);
    await using selected = await select(call, "write");
    const losses: Loss[] = [];
    try {
      await commitAll(call, selected.selections, { force, onProgress, onLoss: (loss) => losses.push(loss) });
    } catch (error) {
      if (error instanceof FsError && error.path !== undefined) throw error.at(shortened(cwd, error.path));
      if (!(error instanceof ConflictError)) throw error;
      for (const { path, reason } of error.conflicts)
        await call.fail(new Error(`${shortened(cwd, path)}: conflict: ${reason}`));
      const inDraft = draft === undefined ? "" : ` --draft ${draft}`;
      const canForce = error.conflicts.every(({ forcible }) => forcible);
      const remedy = canForce ? `, or overwrite with commit --force${inDraft}` : "";
      return call.warn(`keep the source's version with discard${inDraft} PATH${remedy}`);
    } finally {
      for (const [lost, [first, ...others]] of Map.groupBy(losses, ({ lost }) => lost)) {
        const more = others.length > 0 ? ` and ${others.length} more` : "";
        await call.warn(
          `${shortened(cwd, (first as Loss).path)}${more}: the source could not keep the ${lost}`,
        );
      }
    }
    await mentionCovered(call);
  },
});
