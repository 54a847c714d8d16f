import { defineBuiltin } from "../../framework/builtin.ts";

export const mv = defineBuiltin({
  name: "mv",
  summary: "move or rename files",
  description:
    "If TARGET is a directory, each SOURCE goes into it. Between layers or file systems it copies, then removes. " +
    "If the copy fails, SOURCE and TARGET are both as they were.",
  group: "files",
  operands: [
    { name: "SOURCE", kind: "path", repeats: true },
    { name: "TARGET", kind: "path" },
  ],
  flags: {
    force: { short: "f", summary: "replace existing files, which is the default" },
    "no-clobber": { short: "n", summary: "leave existing files alone" },
  },
  examples: [{ command: "mv draft final", meaning: "rename a file" }],
  standsInForProgram: true,
  checkHandOver: async (call) => (await import("../../files/hand-over.ts")).checkHandOver(call),
  async run(call): Promise<void> {
    const { moveOperands } = await import("../../files/move.ts");
    await moveOperands(call, { noClobber: call.flags["no-clobber"] });
  },
});
