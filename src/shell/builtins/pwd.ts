import { about } from "../../fs/error.ts";
import { defineBuiltin } from "../builtin.ts";

export const pwd = defineBuiltin({
  name: "pwd",
  summary: "print the current directory",
  group: "files",
  flags: { physical: { short: "P", summary: "resolve symbolic links" } },
  examples: [{ command: "here=`{pwd}", meaning: "remember where you are" }],
  standsInForProgram: true,
  async run({ flags, view, cwd, stdout }): Promise<void> {
    const resolved = await about(cwd, view.current.resolve(cwd));
    await about(cwd, view.stat(resolved));
    await stdout.write(`${flags.physical ? resolved : cwd}\n`);
  },
});
