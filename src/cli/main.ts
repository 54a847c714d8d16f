/** The entry point: reads the command line, and loads only what its mode needs. */
import { version } from "../../package.json";
import { FsError, hasCode } from "../fs/error.ts";
import { HELPER_FLAG, useOwnBinaryAsHelper as startHelpersFromOwnBinary } from "../fs/host/index.ts";
import { parseArguments } from "../shell/framework/arguments.ts";
import { UsageError } from "../shell/framework/builtin.ts";
import { FRG, subcommandOf } from "./commands.ts";
import { commandLine, print, warn } from "./invocation.ts";
import { type Options, optionsOf } from "./options.ts";
import { runShell } from "./shell-mode.ts";

const BROKEN_PIPE = 141;
const START_UP_MS = 50;

async function dispatch(args: readonly string[]): Promise<number> {
  if (args[0] === HELPER_FLAG) return (await import("../fs/host/helper.ts")).runHelper();
  startHelpersFromOwnBinary();
  if (args[0] === "--background-session") return (await import("./daemon.ts")).runDaemon();
  const { flags, operands, wantsHelp } = parseArguments({ ...FRG, flagPlacement: "leading" }, args);
  if (wantsHelp || flags.help || flags.version) {
    print(flags.version ? `frg ${version}\n` : (await import("./manual.ts")).mainHelp());
    return 0;
  }
  const options = optionsOf(flags);
  const [first, ...rest] = operands;
  if (flags.command) {
    if (first === undefined) throw new UsageError("-c needs COMMANDS");
    return run({ ...options, text: first, args: rest });
  }
  const subcommand = first === undefined || options.interactive ? undefined : subcommandOf(first);
  if (subcommand) return (await import("./subcommand.ts")).runSubcommand(subcommand, rest, options);
  return run({ ...options, file: first === "-" ? undefined : first, args: rest });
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

// The binary starts out slow to compile its code: see scripts/compile.ts.
setTimeout(() => Bun.unsafe.setJITPolicy(1), START_UP_MS).unref();

dispatch(commandLine())
  .catch(reportFailure)
  .then((code) => process.exit(code));
