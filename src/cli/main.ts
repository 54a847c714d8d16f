/**
 * The entry point. It reads the command line and picks a mode: a shell, a subcommand, `--try`, or
 * one of the processes that frg starts for itself. Each mode is imported only once it is picked,
 * because every module that loads here is paid for by every one-liner.
 */
import { existsSync } from "node:fs";
import { version } from "../../package.json";
import { FsError, hasCode } from "../fs/error.ts";
import {
  HELPER_FLAG,
  rememberUmask,
  useOwnBinaryAsHelper as startHelpersFromOwnBinary,
} from "../fs/host/index.ts";
import { parseArguments } from "../shell/framework/arguments.ts";
import { type Flags, type FlagValues, UsageError } from "../shell/framework/builtin.ts";
import { compileHotCode } from "../sys/jit.ts";
import { ALL_FLAGS, FRG, subcommandOf, TRY_FLAGS } from "./commands.ts";
import { commandLine, print, warn } from "./invocation.ts";
import { type Options, optionsOf } from "./options.ts";
import { runShell } from "./shell-mode.ts";

const NOT_WITH_TRY = ["interactive", "errexit", "parse-only", "session"];
const BROKEN_PIPE = 141;
const START_UP_MS = 50;
/** `--try` runs far more code just once, and compiling that would add a fifth to its start. */
const TRY_START_UP_MS = 250;

async function dispatch(args: readonly string[]): Promise<number> {
  if (args[0] === HELPER_FLAG) return (await import("../fs/host/helper.ts")).runHelper();
  startHelpersFromOwnBinary();
  rememberUmask();
  if (args[0] === "--lasting-view") return (await import("./lasting/successor.ts")).runSuccessor();
  if (args[0] === "--background-session") return (await import("./daemon.ts")).runDaemon();
  const { flags, operands, wantsHelp } = parseArguments(
    { ...FRG, flags: ALL_FLAGS, flagPlacement: "leading" },
    args,
  );
  if (wantsHelp || flags.help || flags.version) {
    const { mainHelp, tryHelp } = await import("./manual.ts");
    print(flags.version ? `frg ${version}\n` : flags.try ? tryHelp() : mainHelp());
    return 0;
  }
  checkTryFlags(flags);
  const options = optionsOf(flags);
  if (flags.try)
    return (await import("./try/index.ts")).runTry(flags as FlagValues<typeof TRY_FLAGS>, operands, options);
  const [first, ...rest] = operands;
  if (flags.command) {
    if (first === undefined) throw new UsageError("-c needs COMMANDS");
    return run({ ...options, text: first, args: rest });
  }
  // `frg hide` meant the script of that name before it meant the builtin.
  const isScript = first === undefined || options.interactive || (first === "hide" && existsSync(first));
  const subcommand = isScript ? undefined : subcommandOf(first);
  if (subcommand) return (await import("./subcommand.ts")).runSubcommand(subcommand, rest, options);
  return run({ ...options, file: first === "-" ? undefined : first, args: rest });
}

function checkTryFlags(flags: FlagValues<Flags>): void {
  const isGiven = (name: string): boolean =>
    [flags[name]].flat().some((value) => value !== undefined && value !== false);
  if (flags.try && flags.command)
    throw new UsageError("--try runs COMMAND word for word; write --try sh -c COMMANDS");
  const stray = (flags.try ? NOT_WITH_TRY : Object.keys(TRY_FLAGS)).find(isGiven);
  if (stray) throw new UsageError(`--${stray} ${flags.try ? "does not go" : "goes"} with --try`);
}

async function run(options: Options): Promise<number> {
  return options.session === undefined
    ? runShell(options)
    : (await import("./run-in-session.ts")).runOutside(options);
}

function reportFailure(error: unknown): number {
  if (hasCode(error, "EPIPE")) return BROKEN_PIPE;
  warn(FsError.from(error).message);
  if (!(error instanceof UsageError)) return 1;
  warn("see frg --help");
  return 2;
}

// No user is ever shown a stack, and a union pays for one on every name that a layer lacks.
Error.stackTraceLimit = 0;

setTimeout(compileHotCode, process.argv.includes("--try") ? TRY_START_UP_MS : START_UP_MS).unref();

dispatch(commandLine())
  .catch(reportFailure)
  .then((code) => process.exit(code));
