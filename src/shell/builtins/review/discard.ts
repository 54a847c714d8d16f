import { hasWildcards } from "../../../../grammar/pattern.ts";
import { FsError, hasCode } from "../../../fs/error.ts";
import { isWithin } from "../../../fs/path.ts";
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
    const { mentionCovered, select } = await import("../../review/operands.ts");
    const { canonicalCwd } = await import("../../review/readings.ts");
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

/** There is no undo, so a pattern that spares nothing, and leads to no file either, is taken for a mistake. */
async function refuseMisspelling({ view }: ReviewCall, { selections, unmatched }: Selected): Promise<void> {
  const { changesIn } = await import("../../review/actions.ts");
  for (const { pattern, fixed } of unmatched) {
    const refusal = (why: string): FsError =>
      new FsError("ENOENT", `${why}, so nothing was discarded`, `--except ${pattern}`);
    if (!(await view.current.statFollowing(fixed).catch(() => false))) throw refusal("matches no change");
    const target = await view.resolve(fixed);
    if (hasWildcards(pattern) || target === (await view.resolve(fixed, { follow: false }))) continue;
    if (selections.flatMap(changesIn).some(({ path }) => isWithin(target, path)))
      throw refusal(`is a link, and only ${pattern}/ spares what it leads to`);
  }
}
