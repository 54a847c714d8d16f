import { quote } from "../../../../grammar/quote.ts";
import { printable } from "../../../fs/bytes.ts";
import { hasCode } from "../../../fs/error.ts";
import { lookUp } from "../../expansion/expand.ts";
import { defineBuiltin } from "../../framework/builtin.ts";
import type { Frame } from "../../interpreter/frame.ts";
import { findProgram, searchOf } from "../../interpreter/lookup.ts";
import { assignmentText } from "../../interpreter/variables.ts";

export const whatis = defineBuiltin({
  name: "whatis",
  summary: "show a variable, function, builtin or program, as the shell would read it",
  description: "With no NAME, it shows every variable and function.",
  group: "shell",
  operands: [{ name: "NAME", kind: "command", optional: true, repeats: true }],
  examples: [{ command: "whatis path cc", meaning: "see $path, and which cc it leads to" }],
  async run({ operands, frame, stdout, fail }): Promise<void> {
    const everything = (): string[] =>
      [...new Set([...frame.variables.names(), ...frame.scope.functions.keys()])].sort();
    for (const name of operands.length > 0 ? operands : everything()) {
      const text = await describe(name, frame);
      if (text === "") await fail(`${name}: not found`);
      else await stdout.write(stdout.isTerminal ? text.replace(/[^\n\t]+/g, printable) : text);
    }
  },
});

async function describe(name: string, frame: Frame): Promise<string> {
  const value = await lookUp(name, frame);
  const variable = value.length > 0 ? `${assignmentText(name, value)}\n` : "";
  const definition = frame.scope.functions.get(name);
  if (definition) {
    const { body, source } = definition;
    return `${variable}fn ${quote(name)} ${source.text.slice(body.start, body.end)}\n`;
  }
  if (variable) return variable;
  if (frame.runtime.builtins.has(name)) return `builtin ${name}\n`;
  try {
    return `${quote(await findProgram(searchOf(frame), name))}\n`;
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES", "EISDIR")) return "";
    throw error;
  }
}
