import { FsError } from "../../../fs/error.ts";
import { defineBuiltin } from "../../framework/builtin.ts";
import { findScript, searchOf } from "../../interpreter/lookup.ts";
import { loadScript, runSource, withArguments } from "../../interpreter/script.ts";
import { FAILURE } from "../../status.ts";
import { Abort } from "../../unwind.ts";

export const dot = defineBuiltin({
  name: ".",
  summary: "run a file's commands in this shell",
  description:
    "FILE is looked for in the current directory, then through $path. While it runs, $* is the ARGUMENTs.",
  group: "shell",
  operands: [
    { name: "FILE", kind: "path" },
    { name: "ARGUMENT", kind: "path", optional: true, repeats: true },
  ],
  flagPlacement: "leading",
  examples: [{ command: ". ./project.frg", meaning: "make a project's binds here" }],
  async run({ operands: [name = "", ...args], frame, fail }): Promise<string> {
    const source = await findScript(searchOf(frame), name)
      .then((path) => loadScript(path, frame))
      .catch(async (error: unknown) => {
        if (!(error instanceof FsError) || !frame.isScript) throw error;
        // What follows may count on the binds that the file would have made.
        await fail(error);
        throw new Abort(FAILURE, { testable: true, spreads: true });
      });
    const script = { ...frame, variables: frame.variables.with("0", [name]) };
    await withArguments(`. ${name}`, args, script, (inner) => runSource(source, inner));
    return frame.variables.status;
  },
});
