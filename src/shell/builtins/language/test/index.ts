/**
 * test and [. They stand in for the host's programs, so that a loop starts no program for each turn,
 * and the namespace can be examined where programs cannot see it. They must give the answers that
 * those programs give, and hand them any line that they do not understand themselves.
 */
import { type Builtin, type Call, defineBuiltin, UsageError } from "../../../framework/builtin.ts";
import { FAILURE, MISUSE, SUCCESS } from "../../../status.ts";

const SHARED = {
  group: "shell",
  operands: [{ name: "EXPRESSION", kind: "path", optional: true, repeats: true }],
  flagPlacement: "none",
} as const satisfies Partial<Builtin>;

export const test = defineBuiltin({
  ...SHARED,
  name: "test",
  summary: "examine files, and compare text or numbers",
  description:
    "Files: -e exists, -f regular, -d directory, -L link, -s not empty, -r -w -x permitted, and A -nt B, A -ot B, " +
    "A -ef B. Text: -n not empty, -z empty, = and !=. Numbers: -eq -ne -lt -le -gt -ge. Combine them with !, -a, " +
    "-o and quoted parentheses. The rest of POSIX's and GNU's operators work too, and as for a program, .. " +
    "is the parent of wherever a link has led.",
  examples: [{ command: "test -d build || mkdir build", meaning: "make the directory if it is missing" }],
  run: (call) => decide(call, "test", call.operands),
});

export const bracket = defineBuiltin({
  ...SHARED,
  name: "[",
  summary: "the same as test, with ] as the last argument",
  examples: [{ command: "if([ $#* -gt 2 ]) echo too many", meaning: "compare two numbers" }],
  run(call): Promise<string> {
    const { operands } = call;
    if (operands.at(-1) === "]") return decide(call, "[", operands.slice(0, -1));
    if (/^--(help|version)$/.test(operands.join(" "))) return call.runProgram(["[", ...operands]);
    throw new UsageError("missing ]");
  },
});

let expressions: typeof import("./expression.ts") | undefined;

async function decide(call: Call, name: string, words: readonly string[]): Promise<string> {
  expressions ??= await import("./expression.ts");
  const condition = expressions.parseExpression(words);
  if (!condition) return call.runProgram([name, ...call.operands]);
  try {
    return (await condition(call)) ? SUCCESS : FAILURE;
  } catch (error) {
    // A server that is down is neither a yes nor a no.
    await call.fail(error);
    return MISUSE;
  }
}
