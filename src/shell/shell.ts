/**
 * The shell: it parses a script, walks the tree (interpreter/), expands words (expansion/), and runs
 * builtins (framework/, builtins/) and programs on descriptors of its own (io/), as jobs (jobs/).
 *
 * The shell cannot fork, because its one process also serves the namespace. So a subshell is a task
 * with copies of the variables, descriptors and Scope. The trap is the process's own state: its
 * directory, umask, limits and descriptors are shared by all subshells, and must never be changed.
 */
import { parse } from "../../grammar/index.ts";
import { quoteAll } from "../../grammar/quote.ts";
import { interruptibly } from "../fs/async/interrupt.ts";
import { unlessInterrupted } from "../fs/async/race.ts";
import { hasCode } from "../fs/error.ts";
import { processEnvironment } from "../fs/io/environment.ts";
import type { View } from "../namespace/view.ts";
import type { Session } from "../session/session.ts";
import { hint, report } from "./diagnostics/report.ts";
import { hintForScript } from "./diagnostics/start-failure.ts";
import { dotDotWarning } from "./diagnostics/warnings.ts";
import { expandArguments, runsCommands } from "./expansion/expand.ts";
import { captureProgram } from "./interpreter/capture.ts";
import { execute } from "./interpreter/execute.ts";
import type { ExitGuard, Frame, Runtime, ShellFlags } from "./interpreter/frame.ts";
import { findProgram, searchOf } from "./interpreter/lookup.ts";
import { type FunctionDefinition, Scope } from "./interpreter/scope.ts";
import { callFunction, loadScript, runSource, runStream } from "./interpreter/script.ts";
import { invoke } from "./interpreter/simple.ts";
import { closeCopy, copyOf, runToEnd, statusOf } from "./interpreter/subshell.ts";
import { type Environment, Variables, type Words } from "./interpreter/variables.ts";
import { terminalWatchers } from "./io/host-channel.ts";
import { type Streams, standardDescriptors } from "./io/standard.ts";
import { Job } from "./jobs/job.ts";
import { awaitJobs, endJobs, GRACE_MS } from "./jobs/shutdown.ts";
import { Signals } from "./jobs/signals.ts";
import { JobTable } from "./jobs/table.ts";
import { claimTerminal } from "./jobs/terminal.ts";
import { BUILTINS } from "./registry.ts";
import { CANNOT_RUN, exitCodeOf, FAILURE, isSuccess, NOT_FOUND, signalStatus } from "./status.ts";
import { Abort, type Ending, Exit, Interrupted } from "./unwind.ts";

export interface ShellOptions extends ShellFlags {
  readonly session: Session;
  readonly cwd: string;
  /** `$0` */
  readonly name?: string | undefined;
  /** `$*` */
  readonly args?: Words | undefined;
  readonly environment?: Environment | undefined;
  readonly streams?: Streams | undefined;
}

type Work = (frame: Frame) => Promise<void>;

/**
 * One shell. Its `run` methods report their own errors and give the exit code; call one at a time.
 * It never ends the process, and takes signals only if asked to.
 */
export class Shell {
  readonly jobs: JobTable;
  /** An interactive `exit` is refused while one of these gives a reason. */
  readonly exitGuards = new Set<ExitGuard>();
  /** Set by a prompt that keeps one. */
  history: { readonly entries: readonly string[] } | undefined;
  #main: Frame;
  readonly #streams: Streams | undefined;
  #signals: Signals | undefined;
  #fatalSignal: NodeJS.Signals | undefined;
  /** Set once the shell has ended. */
  #finalStatus: string | undefined;
  readonly #end = Promise.withResolvers<void>();
  readonly #chdirListeners = new Set<(cwd: string) => unknown>();

  constructor(options: ShellOptions) {
    const { session, cwd, name = "frg", args = [], environment, streams, interactive } = options;
    this.jobs = new JobTable(interactive && !streams && claimTerminal(0) ? 0 : undefined);
    this.#streams = streams;
    const variables = Variables.inherit(environment ?? processEnvironment());
    variables.set("0", [name]);
    variables.set("*", args);
    variables.set("PWD", [cwd]);
    const scope = Scope.main(session, cwd);
    scope.stopsOnFailure = options.stopOnFailure ?? false;
    scope.traces = options.trace ?? false;
    this.#main = {
      runtime: this.#newRuntime(options),
      scope,
      job: new Job(""),
      variables,
      descriptors: standardDescriptors(streams),
      source: { text: "" },
      calls: undefined,
      inLoop: false,
      mayReturn: false,
      isTested: false,
      isScript: true,
    };
  }

  get session(): Session {
    return this.#main.runtime.session;
  }

  get view(): View {
    return this.#main.scope.view;
  }

  get cwd(): string {
    return this.#main.scope.cwd;
  }

  /** As `$status`: empty for success. */
  get status(): string {
    return this.#finalStatus ?? this.#main.variables.status;
  }

  get exitCode(): number {
    return exitCodeOf(this.status);
  }

  /** -q */
  get isQuiet(): boolean {
    return this.#main.runtime.options.quiet ?? false;
  }

  /** It takes no more commands, and only `close` is left to do. */
  get exited(): boolean {
    return this.#finalStatus !== undefined;
  }

  /** The signal that ended it, if one did. */
  get fatalSignal(): NodeJS.Signals | undefined {
    return this.#fatalSignal;
  }

  /** Resolves when `exited` becomes true, which a signal can cause at any time. */
  get ended(): Promise<void> {
    return this.#end.promise;
  }

  /** A one-liner or a typed line. If Ctrl-Z stops it, it becomes a job and this returns. */
  run(text: string): Promise<number> {
    const isScript = !this.#isInteractive;
    const source = { text: text.replace(/\r\n/g, "\n") };
    return this.#runCommands(text, (frame) => runSource(source, { ...frame, isScript }));
  }

  /** Runs one command with exactly these words. Nothing is parsed, so the parser is not loaded. */
  runWords(argv: Words): Promise<number> {
    const span = { start: 0, end: 0 };
    const words = argv.map((text) => ({ kind: "quoted", text, ...span }) as const);
    return this.#runCommands(quoteAll(argv), (frame) =>
      execute({ kind: "simple", words, redirections: [], ...span }, frame),
    );
  }

  runFile(path: string): Promise<number> {
    return this.#runCommands(path, async (frame) => {
      const source = await loadScript(path, frame).catch(async (error: unknown) => {
        frame.job.throwIfEnded();
        await report(frame, undefined, error, hint(await hintForScript(error, path, frame)));
        throw new Abort(hasCode(error, "ENOENT") ? NOT_FOUND : CANNOT_RUN);
      });
      await runSource(source, { ...frame, mayReturn: true });
    });
  }

  /** Runs standard input as a script, as it arrives. */
  runInput(): Promise<number> {
    return this.#runCommands("stdin", (frame) => runStream(frame.descriptors.get(0), "stdin", frame));
  }

  /** Ends the shell as `signal` would, whatever functions it has for signals. */
  terminate(signal: NodeJS.Signals): void {
    this.#die(signal, signalStatus(signal));
  }

  /** From now on a signal to this process runs `fn sigterm` and the like, or interrupts or ends the shell. */
  handleSignals(): void {
    this.#signals ??= new Signals({
      jobs: this.jobs,
      isInteractive: this.#isInteractive,
      functions: () => this.#main.scope.functions,
      runHandler: (handler) => this.#runHandler(handler),
      die: (signal) => this.terminate(signal),
    });
    this.#signals.refresh();
  }

  /** Runs `sigexit`, settles the jobs and closes the files. Gives the final exit code. */
  async close(): Promise<number> {
    const endsNormally = !this.exited || isSuccess(this.status);
    this.#exit(this.status);
    const sigexit = this.#main.scope.functions.get("sigexit");
    this.#main.variables.status = this.status;
    if (sigexit) await this.#runJob("sigexit", (frame) => callFunction(sigexit, [], frame));
    if (!this.#isInteractive && !this.#fatalSignal && endsNormally) await this.#runJob("wait", awaitJobs);
    await endJobs(this.#main, this.#fatalSignal !== undefined);

    const reporter = { ...this.#main, descriptors: standardDescriptors(this.#streams) };
    if (!(await closeCopy(this.#main, reporter)) && isSuccess(this.status)) this.#finalStatus = FAILURE;
    const { consumers } = this.#main.runtime;
    if (consumers.size > 0 && !this.#fatalSignal) {
      await this.#runJob("wait", async () => void (await unlessInterrupted(Promise.all(consumers))));
    }
    return this.exitCode;
  }

  /** `cd` waits for a promise that `listener` returns. */
  onChdir(listener: (cwd: string) => unknown): () => void {
    this.#chdirListeners.add(listener);
    return () => this.#chdirListeners.delete(listener);
  }

  /** For a prompt, which must get out of the way when a builtin in the background prints. */
  beforeTerminalWrite(listener: () => void): () => void {
    terminalWatchers.add(listener);
    return () => terminalWatchers.delete(listener);
  }

  variable(name: string): Words {
    return this.#main.variables.get(name);
  }

  variableNames(): string[] {
    return this.#main.variables.names();
  }

  functionNames(): string[] {
    return [...this.#main.scope.functions.keys()];
  }

  async commandKind(name: string): Promise<"function" | "builtin" | "program" | undefined> {
    if (this.#main.scope.functions.has(name)) return "function";
    if (BUILTINS.has(name)) return "builtin";
    return findProgram(searchOf(this.#main), name).then(
      () => "program",
      () => undefined,
    );
  }

  /** The arguments that one simple command would have, if they can be known without running anything. */
  async previewArguments(text: string): Promise<Words | undefined> {
    const result = parse(text);
    const [command, more] = result.ok ? result.script.commands : [];
    if (more || command?.kind !== "simple" || command.words.some(runsCommands)) return undefined;
    try {
      return await expandArguments(command.words, this.#main);
    } catch {
      return undefined;
    }
  }

  /** The warning that one simple command would get for a `..` that programs take differently. */
  async previewDotDot(text: string): Promise<string | undefined> {
    return dotDotWarning((await this.previewArguments(text)) ?? [], this.#main.scope);
  }

  /** What a program prints, for the prompt's own use. An interrupt kills it, and `$status` stays as it is. */
  capture(argv: Words): Promise<string> {
    return captureProgram(argv, this.#main);
  }

  get #isInteractive(): boolean {
    return this.#main.runtime.options.interactive ?? false;
  }

  #newRuntime(options: ShellOptions): Runtime {
    return {
      session: options.session,
      options,
      builtins: BUILTINS,
      jobs: this.jobs,
      exitGuards: this.exitGuards,
      subshells: new Set(),
      consumers: new Set(),
      execute,
      invoke,
      history: () => this.history?.entries,
      isMain: (scope) => scope === this.#main.scope,
      directoryChanged: async (scope) => {
        if (scope === this.#main.scope)
          await Promise.all([...this.#chdirListeners].map((tell) => tell(scope.cwd)));
      },
      functionsChanged: () => this.#signals?.refresh(),
    };
  }

  async #runCommands(text: string, work: Work): Promise<number> {
    if (!this.exited) await this.#runJob(text, work);
    return this.exitCode;
  }

  async #runJob(text: string, work: Work): Promise<void> {
    const job = this.jobs.newForeground(text);
    const frame = { ...this.#main, job };
    const inForeground = this.jobs.waitInForeground(job);
    interruptibly(job, () => runToEnd(frame, () => work(frame))).then(async (finish) => {
      if (frame.scope === this.#main.scope) this.#actOn(finish);
      else await closeCopy(frame, this.#main);
      job.finish(statusOf(finish));
    });
    const status = await inForeground;
    // A stopped job keeps the state that it was working in, and the shell goes on with a copy.
    if (job.state === "stopped") this.#main = copyOf(this.#main);
    this.#main.variables.status = status;
  }

  #actOn(finish: string | Ending): void {
    if (finish instanceof Exit) this.#finalStatus = finish.status;
    else if (typeof finish === "string" || this.#isInteractive) return;
    else if (finish instanceof Interrupted && this.#signals) this.#fatalSignal ??= "SIGINT";
    this.#exit(finish.status);
  }

  /** The handler runs beside the command that the signal found, so it has a `$status` of its own. */
  async #runHandler(handler: FunctionDefinition): Promise<void> {
    const job = new Job("");
    const frame = { ...this.#main, job, variables: this.#main.variables.with("status", [this.status]) };
    const finish = await interruptibly(job, () => runToEnd(frame, () => callFunction(handler, [], frame)));
    if (finish instanceof Exit || (typeof finish !== "string" && !this.#isInteractive))
      this.#die("SIGTERM", finish.status);
  }

  /** A program that ignores the signal does not hold the shell up for long. */
  #die(signal: NodeJS.Signals, status: string): void {
    this.#fatalSignal ??= signal;
    this.#exit(status);
    for (const job of this.jobs.foregroundJobs()) {
      job.kill(signal);
      setTimeout(() => job.finish(status), GRACE_MS).unref();
    }
  }

  #exit(status: string): void {
    this.#finalStatus ??= status;
    this.#end.resolve();
  }
}
