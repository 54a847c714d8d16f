/** `frg COMMAND …` */
import { isatty } from "node:tty";
import { quoteAll } from "../../grammar/quote.ts";
import { FsError } from "../fs/error.ts";
import { type Arguments, parseArguments } from "../shell/framework/arguments.ts";
import { UsageError } from "../shell/framework/builtin.ts";
import { helpText, usageLine } from "../shell/framework/usage.ts";
import { OUTSIDE_BUILTINS, REVIEW_BUILTINS, type Subcommand } from "./commands.ts";
import { print, warn } from "./invocation.ts";
import type { Options } from "./options.ts";
import { runShell } from "./shell-mode.ts";

export async function runSubcommand(
  command: Subcommand,
  args: readonly string[],
  options: Options,
): Promise<number> {
  try {
    const parsed = parseArguments(command, args[0] === "-h" ? ["--help"] : args);
    if (!parsed.wantsHelp) return await perform(command.name, parsed, options);
    print(helpText({ ...command, name: `frg ${command.name}` }));
    return 0;
  } catch (error) {
    if (error instanceof FsError && error.code === "EPIPE") throw error;
    warn(`${command.name}: ${FsError.from(error).message}`);
    if (!(error instanceof UsageError)) return 1;
    warn(`usage: frg ${usageLine(command)}`);
    return 2;
  }
}

async function perform(name: string, parsed: Arguments, options: Options): Promise<number> {
  const [operand] = parsed.operands;
  switch (name) {
    case "session":
      return (await import("./session-command.ts")).sessionCommand(parsed, options);
    case "top":
      return (await import("./top.ts")).top(operand ?? options.session);
    case "completion":
      print((await import("./completion.ts")).completionScript(operand ?? ""));
      return 0;
    case "man":
      print((await import("./manual.ts")).manualPage());
      return 0;
    default:
      return runBuiltin(name, parsed, options);
  }
}

async function runBuiltin(
  name: string,
  { flags: { session: chosen, ...flags }, operands }: Arguments,
  options: Options,
): Promise<number> {
  const words = [name, ...spell(flags), "--", ...operands];
  const text = quoteAll(words);
  const actsOutside = OUTSIDE_BUILTINS.includes(name);
  const inherited = (actsOutside && process.env.FRG_SESSION) || undefined;
  const session = typeof chosen === "string" ? chosen : (options.session ?? inherited);
  const needsNoSession =
    REVIEW_BUILTINS.includes(name) && (flags.draft !== undefined || flags.drafts === true);
  if (session === undefined && (!actsOutside || needsNoSession))
    return runShell({ ...options, text, quiet: true });

  if (name === "changes" && isatty(1)) {
    const { printRemotely, reviewRemotely } = await import("./remote-changes.ts");
    const address = await (session === undefined
      ? (await import("./background.ts")).sessionAt(operands[0] ?? ".")
      : (await import("./run-in-session.ts")).addressOf(session));
    const { interactive, except, draft, ...forms } = flags;
    if (interactive && spell(forms).length === 0)
      return reviewRemotely(address, { flags: spell({ except, draft }), operands });
    return printRemotely(address, words, flags.patch === true);
  }
  if (session !== undefined)
    return (await import("./run-in-session.ts")).runOutside({ ...options, text, session, quiet: true });
  return (await import("./background.ts")).runInBackground(words, {
    ...options,
    text,
    quiet: options.quiet || flags.quiet === true,
  });
}

/** The words that give a builtin these flags. */
const spell = (flags: Arguments["flags"]): string[] =>
  Object.entries(flags).flatMap(([long, value]) => {
    if (value === undefined || typeof value === "boolean") return value ? [`--${long}`] : [];
    return [value].flat().map((each) => `--${long}=${each}`);
  });
