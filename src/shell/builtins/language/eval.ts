import { defineBuiltin } from "../../framework/builtin.ts";
import { checkScriptSize, deeper, runSource } from "../../interpreter/script.ts";

export const evaluate = defineBuiltin({
  name: "eval",
  summary: "join the arguments with spaces and run them as commands",
  group: "shell",
  operands: [{ name: "WORD", kind: "text", optional: true, repeats: true }],
  flagPlacement: "none",
  examples: [{ command: "eval 'echo $'^$name", meaning: "print the variable whose name is in $name" }],
  async run({ operands, frame, span }): Promise<string> {
    const text = operands.join(" ");
    checkScriptSize(text.length, "eval");
    await runSource({ text, origin: { source: frame.source, span } }, deeper(frame, "eval"));
    return frame.variables.status;
  },
});
