/** One run of a builtin. */
import type { Span } from "../../../grammar/syntax.ts";
import { FsError } from "../../fs/error.ts";
import type { View } from "../../namespace/view.ts";
import type { Session } from "../../session/session.ts";
import { hint, messageOf, report } from "../diagnostics/report.ts";
import type { Frame } from "../interpreter/frame.ts";
import { type ProgramOptions, runProgram } from "../interpreter/program.ts";
import { openFile } from "../interpreter/redirect.ts";
import type { Words } from "../interpreter/variables.ts";
import { pathOf } from "../io/open.ts";
import type { FileStream, OpenMode } from "../io/stream.ts";
import { LimitError } from "../limits.ts";
import { lineAround } from "../script-text.ts";
import { FAILURE, MISUSE, SUCCESS, signalStatus, statusOfCode } from "../status.ts";
import { Abort, Unwind } from "../unwind.ts";
import { type Arguments, parseArguments, UnknownFlag } from "./arguments.ts";
import { type Builtin, type Call, type Flags, type FlagValues, UsageError } from "./builtin.ts";
import { JobStream } from "./job-stream.ts";
import { ProgressLine } from "./progress.ts";
import { helpText, usageLine } from "./usage.ts";

/** Reports its own failures, and returns the status. */
export async function runBuiltin(builtin: Builtin, args: Words, frame: Frame, span: Span): Promise<string> {
  let forProgram = args;
  try {
    const parsed = argumentsFor(builtin, args);
    if (parsed) return await new BuiltinCall(builtin, parsed, frame, span).run();
    const whole = { flags: {}, operands: args, wantsHelp: false };
    const call = new BuiltinCall(builtin, whole, frame, span);
    forProgram = (await builtin.prepareHandOver?.(call)) ?? args;
  } catch (error) {
    if (error instanceof Unwind || error instanceof LimitError) throw error;
    const isMisuse = error instanceof UsageError;
    const device = isMisuse && builtin.group === "namespace" ? deviceAfter(frame, span) : undefined;
    await report(
      frame,
      span,
      `${builtin.name}: ${device ? `${device}: there are no kernel devices here` : messageOf(error)}`,
      device &&
        hint("# starts a comment; the host's own /dev, /proc and /sys can be bound like any directory"),
      isMisuse && !device ? `usage: ${usageLine(builtin)}` : undefined,
    );
    return isMisuse ? MISUSE : FAILURE;
  }
  return runProgram([builtin.name, ...forProgram], frame, span);
}

/** A name such as Plan 9's `#c` straight after the command, where it has been taken for a comment. */
const deviceAfter = ({ source }: Frame, { end }: Span): string | undefined =>
  /^[ \t]+(#[^\s#]\d*(?:\/\S*)?)(?:[ \t]|$)/.exec(lineAround(source.text, end).after)?.[1];

/** Undefined if the line is one for the host's program. */
function argumentsFor(builtin: Builtin, args: Words): Arguments | undefined {
  try {
    return parseArguments(builtin, args);
  } catch (error) {
    if (error instanceof UnknownFlag && builtin.standsInForProgram) return undefined;
    throw error;
  }
}

/** Its functions are properties, so that a builtin can destructure them. */
class BuiltinCall implements Call {
  readonly flags: FlagValues<Flags>;
  readonly operands: Words;
  readonly stdin: JobStream;
  readonly stdout: JobStream;
  readonly stderr: JobStream;
  readonly view: View;
  readonly cwd: string;
  readonly umask: number;
  readonly session: Session;
  readonly signal: AbortSignal;
  readonly frame: Frame;
  readonly span: Span;
  readonly #builtin: Builtin;
  readonly #wantsHelp: boolean;
  readonly #progress: ProgressLine;
  #hasFailed = false;

  constructor(builtin: Builtin, { flags, operands, wantsHelp }: Arguments, frame: Frame, span: Span) {
    this.flags = flags;
    this.operands = operands;
    this.stdin = new JobStream(frame.descriptors.find(0), frame);
    this.stdout = new JobStream(frame.descriptors.find(1), frame);
    this.stderr = new JobStream(frame.descriptors.find(2), frame);
    this.view = frame.scope.view;
    this.cwd = frame.scope.cwd;
    this.umask = frame.scope.umask;
    this.session = frame.runtime.session;
    this.signal = frame.job.signal;
    this.frame = frame;
    this.span = span;
    this.#builtin = builtin;
    this.#wantsHelp = wantsHelp;
    this.#progress = new ProgressLine(frame);
  }

  async run(): Promise<string> {
    const { job } = this.frame;
    if (!this.#builtin.getsReady) this.ready();
    const leave = this.#builtin.runsUntilInterrupted ? job.beginServing() : undefined;
    try {
      const outcome = await (this.#wantsHelp
        ? this.stdout.write(helpText(this.#builtin))
        : this.#builtin.run(this));
      job.throwIfEnded();
      if (typeof outcome === "number") return statusOfCode(outcome);
      return outcome ?? (this.#hasFailed ? FAILURE : SUCCESS);
    } catch (error) {
      this.#throwIfCutShort();
      throw error;
    } finally {
      this.ready();
      leave?.();
      await this.#progress.erase();
    }
  }

  /** A closed pipe ends the whole subshell in silence, as SIGPIPE would end a forked one. */
  #throwIfCutShort(): void {
    this.frame.job.throwIfEnded();
    if (this.stdout.isBroken) throw new Abort(signalStatus("SIGPIPE"));
  }

  readonly path = (operand: string): string => pathOf(this.cwd, operand);

  readonly variable = (name: string): Words => this.frame.variables.get(name);

  readonly open = async (operand: string, mode: OpenMode): Promise<FileStream> =>
    new JobStream(await openFile(this.frame, operand, mode), this.frame);

  readonly checkFileSize = (size: number): void => {
    if (size > this.frame.scope.fileSizeLimit) throw new FsError("EFBIG");
  };

  readonly fail = (problem: unknown): Promise<void> => {
    this.#hasFailed = true;
    return this.warn(messageOf(problem));
  };

  readonly warn = async (message: string): Promise<void> => {
    this.#throwIfCutShort();
    await this.#progress.erase();
    await report(this.frame, this.span, `${this.#builtin.name}: ${message}`);
  };

  readonly progress = (describe: () => string): void => this.#progress.update(describe);

  readonly checkpoint = (): Promise<void> => this.frame.job.checkpoint();

  readonly ready = (): void => this.frame.job.markNeedsShell();

  readonly runProgram = (argv: Words, options: ProgramOptions = {}): Promise<string> =>
    runProgram(argv, this.frame, this.span, options);
}
