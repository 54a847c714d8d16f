import { FsError, hasCode } from "../../../fs/error.ts";
import { defineBuiltin } from "../../framework/builtin.ts";
import { SELECTING_FLAGS } from "../../review/flags.ts";
import type { ReviewCall, Selected } from "../../review/operands.ts";

export const discard = defineBuiltin({
  name: "discard",
  summary: "throw copy-on-write changes away",
  description: "Each PATH shows its source again. Without one, every change that `changes` lists is dropped.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: SELECTING_FLAGS,
  examples: [
    { command: "discard node_modules", meaning: "take back the changes in one directory" },
    { command: "discard", meaning: "start again" },
    { command: "discard --draft upgrade", meaning: "remove a draft" },
  ],
  async run(call): Promise<void> {
    const { discardAll } = await import("../../review/actions.ts");
    const { canonicalCwd, mentionCovered, select } = await import("../../review/operands.ts");
    const { shortened } = await import("../../review/selection.ts");
    await using selected = await select(call, "write").catch((error: unknown) =>
      removeWholeDraft(call, error),
    );
    if (!selected) return;
    await refuseMisspelling(call, selected);
    await discardAll(selected.selections).catch(async (error: unknown) => {
      if (!(error instanceof FsError) || error.path === undefined) throw error;
      throw error.at(shortened(await canonicalCwd(call), error.path));
    });
    await mentionCovered(call);
  },
});

/** A draft that is damaged, or whose source has gone, cannot be opened. There must still be a way to be rid of it. */
async function removeWholeDraft(call: ReviewCall, error: unknown): Promise<undefined> {
  const { draft, except } = call.flags;
  const isWhole = draft !== undefined && call.operands.length === 0 && except.length === 0;
  if (!isWhole || hasCode(error, "EBUSY", "EINTR", "ENOTSUP")) throw error;
  await (await call.session.drafts()).remove(draft);
}

/** There is no undo, so a plain name that spares nothing and names no file is taken for a mistake. */
async function refuseMisspelling(call: ReviewCall, { selections, exceptions }: Selected): Promise<void> {
  const { exceptedPaths } = await import("../../review/except.ts");
  for (const exception of exceptions.filter(({ isLiteral }) => isLiteral)) {
    if (selections.some((selection) => exceptedPaths(selection, [exception]).length > 0)) continue;
    if (await call.view.current.statFollowing(call.path(exception.pattern)).catch(() => false)) continue;
    throw new FsError(
      "ENOENT",
      "matches no change, so nothing was discarded",
      `--except ${exception.pattern}`,
    );
  }
}
