/** `frg COMMAND …` */
import { quoteAll } from "../../grammar/quote.ts";
import { FsError } from "../fs/error.ts";
import { type Arguments, parseArguments } from "../shell/framework/arguments.ts";
import { UsageError } from "../shell/framework/builtin.ts";
import { helpText, usageLine } from "../shell/framework/usage.ts";
import { type Command, OUTSIDE_BUILTINS } from "./commands.ts";
import { print, warn } from "./invocation.ts";
import type { Options } from "./options.ts";
import { runShell } from "./shell-mode.ts";

export async function runSubcommand(
  command: Command,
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
  const given = Object.entries(flags).filter(([, value]) => value !== undefined && value !== false);
  const spelled = given.map(([long, value]) => (value === true ? `--${long}` : `--${long}=${value}`));
  const words = [name, ...spelled, "--", ...operands];
  const text = quoteAll(words);

  const actsOutside = OUTSIDE_BUILTINS.includes(name);
  const inherited = (actsOutside && process.env.FRG_SESSION) || undefined;
  const session = typeof chosen === "string" ? chosen : (options.session ?? inherited);
  if (session !== undefined)
    return (await import("./run-in-session.ts")).runOutside({ ...options, text, session, quiet: true });
  if (!actsOutside) return runShell({ ...options, text, quiet: true });
  return (await import("./background.ts")).runInBackground(words, {
    ...options,
    text,
    quiet: options.quiet || flags.quiet === true,
  });
}
