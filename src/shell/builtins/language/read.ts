import { hasCode } from "../../../fs/error.ts";
import { type Call, defineBuiltin, UsageError } from "../../framework/builtin.ts";
import { findProgram, searchOf } from "../../interpreter/lookup.ts";
import { assignable, type Words } from "../../interpreter/variables.ts";
import { readLine } from "../../io/stream.ts";
import { FAILURE, SUCCESS } from "../../status.ts";

const NAME = /^[\p{L}\p{N}_]+$/u;
const BLANK = /^[ \t\n]$/;

export const read = defineBuiltin({
  name: "read",
  summary: "take one line of standard input",
  description:
    "The line is split at the characters of $ifs, as sh splits it: each NAME gets one field, and the last gets " +
    "the rest. With no NAME the line is printed, as in Plan 9. Nothing after the line is taken from the input. " +
    "At the end of the input it fails, and unsets each NAME; a last line without a newline still counts.",
  group: "shell",
  operands: [{ name: "NAME", kind: "text", optional: true, repeats: true }],
  flags: {
    prompt: { short: "p", value: "TEXT", summary: "show this first, if the input is a terminal" },
    raw: { short: "r", summary: "changes nothing, since a backslash is always ordinary" },
    lines: { short: "n", value: "COUNT", summary: "with no NAME, print this many lines" },
    many: { short: "m", summary: "with no NAME, print every line" },
  },
  examples: [
    { command: "while(read name size) echo $name has $size", meaning: "go through the input's lines" },
    { command: "ifs=() read line", meaning: "keep the blanks at both ends of the line" },
  ],
  standsInForProgram: true,
  async prepareHandOver(call): Promise<Words> {
    if (await hasProgram(call)) return call.operands;
    throw new UsageError(`unknown flag in ${call.operands.filter((word) => word.startsWith("-")).join(" ")}`);
  },
  async run(call): Promise<string> {
    const { operands: names, flags, stdin, frame } = call;
    const count = flags.many ? Number.POSITIVE_INFINITY : Number(flags.lines ?? 1);
    if (flags.lines !== undefined && !/^\d+$/.test(flags.lines))
      throw new UsageError(`${flags.lines}: not a number`);
    const odd = names.find((name) => !NAME.test(name));
    if (odd !== undefined) {
      // Plan 9's read takes files.
      const countFlags = flags.many ? ["-m"] : ["-n", String(count)];
      if (await hasProgram(call)) return call.runProgram(["read", ...countFlags, ...names]);
      throw new UsageError(`${odd}: not a variable's name; to read a file, write read <FILE`);
    }
    if (names.length > 0 && (flags.many || flags.lines !== undefined))
      throw new UsageError("-m and -n print lines, and so take no NAME");
    names.forEach(assignable);

    if (flags.prompt !== undefined && stdin.isTerminal) await call.stderr.write(flags.prompt);
    if (names.length === 0) return printLines(call, count);
    const line = await readLine(stdin);
    const fields = splitLine(line.replace(/\0|\n$/g, ""), call.variable("ifs").join(""), names.length);
    for (const [index, name] of names.entries())
      frame.variables.set(name, line === "" ? [] : [fields[index] ?? ""]);
    return line === "" ? FAILURE : SUCCESS;
  },
});

async function hasProgram({ frame }: Pick<Call, "frame">): Promise<boolean> {
  try {
    return Boolean(await findProgram(searchOf(frame), "read"));
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return false;
    throw error;
  }
}

async function printLines({ stdin, stdout }: Pick<Call, "stdin" | "stdout">, count: number): Promise<string> {
  for (let printed = 0; printed < count; printed++) {
    const line = await readLine(stdin);
    if (line === "") return printed > 0 && !Number.isFinite(count) ? SUCCESS : FAILURE;
    await stdout.write(line);
  }
  return SUCCESS;
}

/**
 * At most `count` fields, by POSIX's rule: separators that are blanks run together and are dropped at
 * both ends, while each other separator ends one field, which may be empty.
 */
function splitLine(line: string, separators: string, count: number): string[] {
  const characters = [...line];
  const isSeparator = (at: number): boolean => at < end && separators.includes(characters[at] as string);
  const isBlank = (at: number): boolean => isSeparator(at) && BLANK.test(characters[at] as string);
  let [at, end] = [0, characters.length];
  const skipBlanks = (): void => {
    while (isBlank(at)) at++;
  };
  while (end > 0 && isBlank(end - 1)) end--;
  skipBlanks();
  const fields: string[] = [];
  while (fields.length < count) {
    const start = at;
    while (at < end && !isSeparator(at)) at++;
    const fieldEnd = at;
    skipBlanks();
    if (isSeparator(at)) at++;
    skipBlanks();
    const takesRest = fields.length === count - 1 && at < end;
    fields.push(characters.slice(start, takesRest ? end : fieldEnd).join(""));
  }
  return fields;
}
