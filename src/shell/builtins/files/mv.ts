import { defineBuiltin } from "../../framework/builtin.ts";
import { standingInFor, TRANSFER_FLAGS, TRANSFER_OPERANDS } from "./shared.ts";

export const mv = defineBuiltin({
  name: "mv",
  summary: "move or rename files",
  description:
    "If TARGET is a directory, each SOURCE goes into it. Between layers or file systems it copies, " +
    "and removes SOURCE once the copy is on disk. If the copy fails, or `rm -r` would refuse SOURCE, " +
    "SOURCE and TARGET are both as they were.",
  group: "files",
  operands: TRANSFER_OPERANDS,
  flags: {
    force: {
      short: "f",
      overrides: ["interactive", "no-clobber"],
      summary: "replace existing files, which is the default",
    },
    ...TRANSFER_FLAGS,
  },
  examples: [{ command: "mv notes notes.old", meaning: "rename a file" }],
  ...standingInFor("mv"),
  async run(call): Promise<void> {
    const { Mover } = await import("../../files/move.ts");
    await new Mover(call, call.flags).moveAll(call.operands);
  },
});
