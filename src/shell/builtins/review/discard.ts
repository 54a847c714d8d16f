import { defineBuiltin } from "../../framework/builtin.ts";

export const discard = defineBuiltin({
  name: "discard",
  summary: "throw copy-on-write changes away",
  description: "Each PATH shows its source again. Without one, every change that `changes` lists is dropped.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  examples: [
    { command: "discard node_modules", meaning: "take back the changes in one directory" },
    { command: "discard", meaning: "start again" },
  ],
  async run(call): Promise<void> {
    const { inTermsOf, mentionCovered, selectSome } = await import("../../review/selection.ts");
    for (const selection of await selectSome(call)) {
      await inTermsOf(call, selection, selection.cow.discard(selection.paths));
    }
    await mentionCovered(call);
  },
});
