/**
 * `frg --try`: runs a command, confined, in a view whose changes go to a draft, and then settles
 * what becomes of the draft. Whenever there is doubt, as after a signal or a failure, it is kept.
 */
import { homedir } from "node:os";
import { quoteAll } from "../../../grammar/quote.ts";
import { about, FsError, ignoreAbsence, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { absolute, child, nameOf, parentOf } from "../../fs/path.ts";
import { Namespace } from "../../namespace/namespace.ts";
import type { Hide } from "../../namespace/step.ts";
import { endConfinedPrograms } from "../../process/spawn.ts";
import { checkDraftName } from "../../session/drafts/name.ts";
import { Session } from "../../session/session.ts";
import { type FlagValues, UsageError } from "../../shell/framework/builtin.ts";
import { isInForeground } from "../../shell/jobs/terminal.ts";
import { Shell, type ShellOptions } from "../../shell/shell.ts";
import { modesOf, setModes } from "../../sys/terminal.ts";
import type { TRY_FLAGS } from "../commands.ts";
import { warn, workingDirectory, write } from "../invocation.ts";
import type { Options } from "../options.ts";
import { type FlagPaths, pathsOf } from "./paths.ts";
import { buildView } from "./view.ts";

type TryFlags = FlagValues<typeof TRY_FLAGS>;

const INTERRUPTED = 130;

/** The runtime's `isatty` would load its streams, which nothing else here needs. */
const isTerminal = (fd: number): boolean => modesOf(fd) !== undefined;

export async function runTry(
  flags: TryFlags,
  operands: readonly string[],
  options: Options,
): Promise<number> {
  if (flags.commit && flags.discard) throw new UsageError("--commit and --discard exclude each other");
  const draft = flags.draft ?? `try-${crypto.randomUUID().slice(0, 8)}`;
  checkDraftName(draft);
  const cwd = workingDirectory();
  const command = operands.length > 0 ? operands : [process.env.SHELL || "/bin/sh"];
  const skipped: Hide[] = [];
  const onSkippedHide = (step: Hide): void => void skipped.push(step);
  const session = new Session({ root: cwd, verbose: options.verbose, warn, onSkippedHide });
  const shellOptions = { session, cwd, trace: options.trace, reviewScreen: options.reviewScreen };
  const shell = new Shell({ ...shellOptions, args: command, stopOnFailure: true, quiet: options.quiet });
  shell.handleSignals();
  try {
    const paths = await pathsOf(flags, cwd);
    for (const file of [await userConfiguration(), ...paths.with]) {
      if (file !== undefined) await shell.runFile(file);
      if (!shell.exited && shell.cwd !== cwd) await shell.runWords(["builtin", "cd", cwd]);
      if (shell.exited) return await refuse(shell, `${file} did not run to its end`);
    }
    const skippedHides = [...skipped];
    const notReal = await hideRealFiles(shell, paths.hide);
    const home = absolute(cwd, homedir());
    if (!shell.exited)
      await buildView(session, shell.view, {
        draft,
        command,
        cwd,
        home,
        writable: paths.write,
        skippedHides,
      });
    for (const path of notReal) await shell.runWords(["builtin", "hide", "--", path]);
    if (shell.exited) return await refuse(shell, "the view could not be made");

    if (operands.length === 0 && isTerminal(0) && !options.quiet)
      warn(`what you change here goes to draft ${draft}; exit to review it`);
    const { code, ending } = await runConfined(shell, [
      ...(flags["no-net"] ? ["--no-net"] : []),
      "--",
      ...command,
    ]);
    // An interactive shell's last status says nothing of how the shell itself ended.
    const wasStopped = ending === "stopped" || (code === INTERRUPTED && operands.length > 0);
    const builtin = wasStopped ? undefined : builtinFor(flags, code, ending === "undisturbed");
    return (await settle(draft, builtin, viewFlags(flags, paths), shellOptions)) || code;
  } finally {
    await session.close();
  }
}

/** Before the draft is bound, since it may have turned a link elsewhere. Gives the paths that are missing. */
async function hideRealFiles(shell: Shell, paths: readonly string[]): Promise<string[]> {
  const missing: string[] = [];
  for (const path of paths) {
    const before = shell.view.current;
    await shell.runWords(["builtin", "hide", "-q", "--", path]);
    if (shell.view.current === before) missing.push(path);
  }
  return missing;
}

/** A command can catch Ctrl-C and end as if all were well, which is "interrupted". */
type Ending = "undisturbed" | "interrupted" | "stopped";

/** Closes the shell, and returns once nothing is left that could write to the draft. */
async function runConfined(shell: Shell, args: readonly string[]): Promise<{ code: number; ending: Ending }> {
  let ending: Ending = "undisturbed";
  process.on("SIGINT", () => {
    ending = "interrupted";
  });
  const modes = isInForeground() ? modesOf(0) : undefined;
  await shell.runWords(["builtin", "confine", ...args]);
  const code = await shell.close();
  await endConfinedPrograms();
  // A full-screen program that crashed has left the terminal raw.
  if (modes && code !== 0 && isInForeground()) setModes(0, modes);
  return { code, ending: shell.fatalSignal ? "stopped" : ending };
}

/** The builtin that settles the draft. Without one it is kept. */
function builtinFor({ commit, discard }: TryFlags, code: number, isUndisturbed: boolean): string | undefined {
  if (discard) return isUndisturbed ? "discard" : undefined;
  if (commit) return isUndisturbed && code === 0 ? "commit" : undefined;
  const canReview = isTerminal(0) && isTerminal(1) && isInForeground() && process.env.TERM !== "dumb";
  return canReview ? "changes -i" : undefined;
}

/** A draft does not remember these, so the command to go on with must repeat them. */
const viewFlags = (flags: TryFlags, paths: FlagPaths): string[] => [
  ...Object.entries(paths).flatMap(([name, each]) => each.flatMap((path) => [`--${name}`, path])),
  ...(flags["no-net"] ? ["--no-net"] : []),
];

async function refuse(shell: Shell, reason: string): Promise<number> {
  const code = await shell.close();
  warn(`${reason}, so the command was not run`);
  return code || 1;
}

/** A relative `$XDG_CONFIG_HOME` or `$HOME` would lead into the current directory, and so does not count. */
async function userConfiguration(): Promise<string | undefined> {
  const directory = [process.env.XDG_CONFIG_HOME, `${homedir()}/.config`].find((path) =>
    path?.startsWith("/"),
  );
  if (directory === undefined) return undefined;
  const file = absolute(directory, "frg/try.frg");
  // A link that leads nowhere counts as a file, so that the command does not run with nothing hidden.
  const finding = Namespace.HOST.resolve(parentOf(file)).then((parent) =>
    host.stat(child(parent, nameOf(file))),
  );
  return (await about(file, finding.catch(ignoreAbsence))) && file;
}

/** Runs `builtin` on the draft, and reports what is left of it. Gives 0 unless the builtin failed. */
async function settle(
  draft: string,
  builtin: string | undefined,
  flags: readonly string[],
  options: ShellOptions,
): Promise<number> {
  if ((await countChanges(options.session, draft)) === 0) return 0;
  const shell = new Shell({ ...options, quiet: true });
  shell.handleSignals();
  const code = builtin === undefined ? 0 : await shell.run(`${builtin} --draft ${draft}`);
  if ((await countChanges(options.session, draft)) > 0) {
    await shell.run(`PAGER='' changes --stat --draft ${draft} >[1=2]`);
    reportKept(draft, flags);
  }
  await shell.close();
  return code;
}

async function countChanges(session: Session, draft: string): Promise<number> {
  await using cleanups = new AsyncDisposableStack();
  const layers = (await (await session.drafts()).open(draft, "read", cleanups).catch(ignoreMissing)) ?? [];
  return layers.reduce((sum, { cow, temporary }) => sum + cow.count - cow.changes(temporary).length, 0);
}

function reportKept(draft: string, flags: readonly string[]): void {
  warn(`kept as draft ${draft}; go on with one of:`);
  const commands = ["changes -i", "commit", "discard"].map(
    (command) => `  frg ${command} --draft ${draft}\n`,
  );
  try {
    write(2, `${commands.join("")}  frg --try ${quoteAll(["--draft", draft, ...flags])} COMMAND\n`);
  } catch (error) {
    // The terminal has been closed.
    if (!(error instanceof FsError)) throw error;
  }
}
