import { defineBuiltin } from "../../framework/builtin.ts";

export const echo = defineBuiltin({
  name: "echo",
  summary: "print the arguments",
  description:
    "The words are separated by spaces and followed by a newline, which a first argument of -n leaves out. " +
    "With -e or -E first, the line goes to the host's echo. Anything else is printed as it is.",
  group: "files",
  operands: [{ name: "WORD", kind: "path", optional: true, repeats: true }],
  flagPlacement: "none",
  examples: [{ command: "echo $path", meaning: "show where programs are looked for" }],
  async run({ operands, stdout, runProgram }): Promise<string | undefined> {
    if (/^-n?[eE]n?$/.test(operands[0] ?? "")) return runProgram(["echo", ...operands]);
    await stdout.write(operands[0] === "-n" ? operands.slice(1).join(" ") : `${operands.join(" ")}\n`);
    return undefined;
  },
});
