import { defineBuiltin } from "../../framework/builtin.ts";
import { deeper } from "../../interpreter/script.ts";

export const builtin = defineBuiltin({
  name: "builtin",
  summary: "run a builtin or a program, ignoring a function of its name",
  group: "shell",
  operands: [
    { name: "COMMAND", kind: "command" },
    { name: "ARGUMENT", kind: "path", optional: true, repeats: true },
  ],
  flagPlacement: "leading",
  examples: [{ command: "fn ls { builtin ls -a $* }", meaning: "make ls show dot files" }],
  run: ({ operands, frame, span }) => frame.runtime.invoke(operands, deeper(frame, "builtin"), span),
});
