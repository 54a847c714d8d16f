import { substringMatcher } from "../../../../grammar/pattern.ts";
import { printable } from "../../../fs/bytes.ts";
import { defineBuiltin, UsageError } from "../../framework/builtin.ts";

const NUMBER = /^\d+$/;

export const history = defineBuiltin({
  name: "history",
  summary: "list or search the commands typed at the prompt",
  description:
    "It lists the commands that hold every TEXT, oldest first and each once. Case matters only in a TEXT that " +
    "has a capital. A number alone is a COUNT, as in sh.",
  group: "shell",
  operands: [{ name: "TEXT", kind: "text", optional: true, repeats: true }],
  flags: { last: { short: "n", value: "COUNT", summary: "only the latest COUNT" } },
  examples: [
    { command: "history 20", meaning: "see the last twenty commands" },
    { command: "history bind cow", meaning: "find the copy-on-write binds that you have made" },
  ],
  async run({ operands, flags, frame, stdout }): Promise<number> {
    const isCount = flags.last === undefined && NUMBER.test(operands.join(" "));
    const count = isCount ? operands[0] : flags.last;
    if (count !== undefined && !NUMBER.test(count)) throw new UsageError(`${count}: not a number`);
    const tests = isCount ? [] : operands.map(substringMatcher);
    const entries = frame.runtime.history() ?? (await (await import("../../history.ts")).savedHistory());
    const found = [...entries.entries()].filter(([, command]) => tests.every((holds) => holds(command)));
    const shown = found.slice(count === undefined ? 0 : Math.max(0, found.length - Number(count)));
    const text = shown.map(([index, command]) => lineFor(index + 1, command)).join("");
    await stdout.write(stdout.isTerminal ? text.replace(/[^\n\t]+/g, printable) : text);
    return Number(tests.length > 0 && found.length === 0);
  },
});

const NUMBER_WIDTH = 5;
const INDENT = " ".repeat(NUMBER_WIDTH);

const lineFor = (number: number, command: string): string =>
  `${String(number).padStart(NUMBER_WIDTH)}  ${command.replaceAll("\n", `\n${INDENT}  `)}\n`;
