import { defineBuiltin } from "../../framework/builtin.ts";
import { standingInFor, TRANSFER_FLAGS, TRANSFER_OPERANDS } from "./shared.ts";

export const cp = defineBuiltin({
  name: "cp",
  summary: "copy files",
  description:
    "If TARGET is a directory, each SOURCE goes into it. With -r, symbolic links are copied as links. " +
    "Copying a file onto itself or a directory into itself is refused, under whatever name.",
  group: "files",
  operands: TRANSFER_OPERANDS,
  flags: {
    recursive: { short: "r", alias: "R", summary: "copy directories and all that they hold" },
    preserve: { short: "p", summary: "keep modes, owners, times and extended attributes" },
    archive: { short: "a", summary: "-r and -p, and keep hard links" },
    force: { short: "f", summary: "replace a file that cannot be written" },
    "one-file-system": { short: "x", summary: "copy a mount point beneath SOURCE as an empty directory" },
    ...TRANSFER_FLAGS,
  },
  examples: [
    { command: "cp notes notes.old", meaning: "copy a file" },
    { command: "cp -a src/. backup", meaning: "copy the contents of a directory, with their attributes" },
  ],
  ...standingInFor("cp"),
  async run(call): Promise<void> {
    const { copyOperands } = await import("../../files/copy.ts");
    await copyOperands(call, call.flags);
  },
});
