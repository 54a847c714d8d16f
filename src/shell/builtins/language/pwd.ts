import { about } from "../../../fs/error.ts";
import { outputName } from "../../files/terminal.ts";
import { defineBuiltin } from "../../framework/builtin.ts";

export const pwd = defineBuiltin({
  name: "pwd",
  summary: "print the current directory",
  group: "files",
  flags: { physical: { short: "P", summary: "resolve symbolic links" } },
  examples: [{ command: "here=`{pwd}", meaning: "remember where you are" }],
  standsInForProgram: true,
  async run(call): Promise<void> {
    const { flags, view, cwd, stdout } = call;
    const resolved = await about(cwd, view.current.resolve(cwd));
    await about(cwd, view.stat(resolved));
    await stdout.write(`${outputName(call, flags.physical ? resolved : cwd)}\n`);
  },
});
