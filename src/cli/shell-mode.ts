/** A session with a shell in front of it: a one-liner, a script or the prompt. */
import { suspendViewsInUse } from "../process/spawn.ts";
import { Session, type SessionOptions } from "../session/session.ts";
import { Shell } from "../shell/shell.ts";
import { libc } from "../sys/libc.ts";
import { warn, workingDirectory } from "./invocation.ts";
import type { Options } from "./options.ts";
import { runScript } from "./script.ts";

/** How a session that has died is taken up again. */
export interface Recovery {
  readonly identity: Pick<SessionOptions, "id" | "created" | "root" | "background" | "made">;
  rebuild(session: Session): Promise<void>;
}

export async function runShell(options: Options, recovery?: Recovery): Promise<number> {
  const readsInput = options.text === undefined && options.file === undefined;
  const interactive = (options.interactive || readsInput) && !options.parseOnly && libc.isatty(0) === 1;
  let shell: Shell | undefined;
  let wasKilled = false;
  const kill = (): void => {
    wasKilled = true;
    shell?.terminate("SIGTERM");
  };

  const session = new Session({
    ...(recovery?.identity ?? { root: workingDirectory() }),
    verbose: options.verbose,
    warn,
    controller: async (own) => (await import("./controller.ts")).controllerOf(own, kill),
  });
  await recovery?.rebuild(session);
  // Changes that were just recovered from a crash must not be dropped when a one-liner ends.
  const hasRecoveredChanges = session.cowStores.count > 0 && !interactive;

  shell = new Shell({ ...options, session, cwd: session.directory, name: options.file, interactive });
  shell.onChdir((cwd) => session.enter(cwd));
  shell.exitGuards.add(() => session.cowStores.refusal());
  shell.handleSignals();
  let hasEndedByChoice = false;
  try {
    if (!options.parseOnly && (readsInput || options.interactive)) await session.environment();
    await (interactive ? runInteractively(shell, options) : runWithoutPrompt(shell, options));
    const code = await shell.close();
    hasEndedByChoice = wasKilled || !(shell.fatalSignal || hasRecoveredChanges);
    return code;
  } finally {
    const keep = hasEndedByChoice ? undefined : "changes";
    const mounts = await suspendViewsInUse();
    if (mounts.length === 0) await session.close(keep);
    else await (await import("./lasting/index.ts")).closeAndHandOver(session, keep, mounts);
  }
}

async function runInteractively(shell: Shell, { text, file }: Options): Promise<void> {
  const { runRepl } = await import("../tui/repl.ts");
  if (text !== undefined) await shell.run(text);
  await runRepl(shell, { file });
}

/** Without a terminal, `-i` goes on to standard input. */
async function runWithoutPrompt(shell: Shell, options: Options): Promise<void> {
  await runScript(shell, options);
  if (options.interactive && (options.text ?? options.file) !== undefined) await shell.runInput();
}
