import { defineBuiltin } from "../../framework/builtin.ts";

export const cp = defineBuiltin({
  name: "cp",
  summary: "copy files",
  description:
    "If TARGET is a directory, each SOURCE goes into it. With -r, symbolic links are copied as links. " +
    "Copying a file onto itself or a directory into itself is refused, under whatever name.",
  group: "files",
  operands: [
    { name: "SOURCE", kind: "path", repeats: true },
    { name: "TARGET", kind: "path" },
  ],
  flags: {
    recursive: { short: "r", alias: "R", summary: "copy directories and all that they hold" },
    preserve: { short: "p", summary: "keep modes, owners, times and extended attributes" },
    archive: { short: "a", summary: "-r and -p, and keep hard links" },
    force: { short: "f", summary: "replace a file that cannot be written" },
    "no-clobber": { short: "n", summary: "leave existing files alone" },
  },
  examples: [
    { command: "cp notes notes.old", meaning: "copy a file" },
    { command: "cp -a src/. backup", meaning: "copy the contents of a directory, with their attributes" },
  ],
  standsInForProgram: true,
  checkHandOver: async (call) => (await import("../../files/hand-over.ts")).checkHandOver(call),
  async run(call): Promise<void> {
    const { recursive, preserve, archive, force, "no-clobber": noClobber } = call.flags;
    const { copyOperands } = await import("../../files/copy.ts");
    await copyOperands(call, {
      recursive: recursive || archive,
      preserve: preserve || archive,
      keepLinks: archive,
      force,
      noClobber,
    });
  },
});
