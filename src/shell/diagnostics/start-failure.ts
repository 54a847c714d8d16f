/** Why a program did not start, and what to do about it. */
import { hintForCommand } from "../../../grammar/hints.ts";
import { quoteAll } from "../../../grammar/quote.ts";
import { hasCode } from "../../fs/error.ts";
import type { Frame } from "../interpreter/frame.ts";
import { findProgram, programNames, type Search, searchOf } from "../interpreter/lookup.ts";
import type { Variables, Words } from "../interpreter/variables.ts";
import { inBytes } from "../sizes.ts";
import { messageOf } from "./report.ts";
import { didYouMean } from "./suggest.ts";

type Explanation = [reason: string, advice?: string | undefined];

export async function explainStartFailure(
  error: unknown,
  argv: Words,
  wasFound: boolean,
  search: Search,
  { runtime, scope, variables }: Frame,
): Promise<Explanation> {
  const [name = ""] = argv;
  const reason = messageOf(error);
  if (hasCode(error, "E2BIG")) return explainSize(reason, argv, variables);
  if (hasCode(error, "ENOEXEC"))
    return [reason, "a script must start with #!, with no byte-order mark before it"];
  if (!hasCode(error, "ENOENT", "ENOTDIR")) return [reason];
  if (wasFound) {
    const { namespace, cwd } = search;
    const isGone = !(await namespace.statFollowing(cwd).catch(() => undefined));
    if (isGone && namespace !== scope.view.current)
      return [`the current directory ${cwd} is not on the host`];
    if (isGone) return [`the current directory ${cwd} no longer exists`, "cd to one that does"];
    return [
      reason,
      "the program is there, but its interpreter is not; check its #! line, and that it ends in LF",
    ];
  }
  // A name with a quote or a backslash is a piece of an sh word, not a misspelt command.
  if (/[/"\\]/.test(name)) return [reason];
  const known = [...runtime.builtins.keys(), ...scope.functions.keys(), ...(await programNames(search))];
  return [reason, hintForCommand(name) ?? didYouMean(name, known)];
}

/** Linux takes no longer argument. */
const LONGEST_ARGUMENT = 128 * 1024 - 1;

const sizeOf = (texts: Words): number => texts.reduce((size, text) => size + Buffer.byteLength(text), 0);

/** The kernel has one error for the arguments and the environment together, so this blames the larger. */
function explainSize(reason: string, argv: Words, variables: Variables): Explanation {
  if (argv.some((word) => Buffer.byteLength(word) > LONGEST_ARGUMENT))
    return [reason, "one argument may be at most 128 KiB; pass it in a file or on standard input"];
  const environment = variables.environment({});
  if (sizeOf(argv) >= sizeOf(environment))
    return [reason, `the arguments take ${inBytes(sizeOf(argv))}; pass them in parts, with for or xargs`];
  const largest = environment.reduce((a, b) => (b.length > a.length ? b : a));
  const name = largest.slice(0, largest.indexOf("="));
  return [
    `the environment is too large (${inBytes(sizeOf(environment))})`,
    `programs get every variable; the largest is $${name} (${inBytes(sizeOf([largest]))}), which ${name}=() unsets`,
  ];
}

/** For `frg make -j4`, where what was given as a script is missing or binary, and was meant as a program. */
export async function hintForScript(error: unknown, name: string, frame: Frame): Promise<string | undefined> {
  if (!hasCode(error, "ENOENT", "ENOEXEC")) return undefined;
  if (name === "try") return "to try a command and review its changes, write frg --try COMMAND";
  if (!(await findProgram(searchOf(frame), name).catch(() => undefined))) return undefined;
  const command = quoteAll([name, ...frame.variables.get("*")]);
  return `the operand is a script; to run a program in a saved view, write frg -c '. ./view.frg; $*' ${command}`;
}
