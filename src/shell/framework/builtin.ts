/**
 * A builtin is a declaration (declaration.ts) and a `run` function, which call.ts gives a Call.
 * Every builtin is loaded at start-up, so import anything heavy inside `run`.
 */
import type { Span } from "../../../grammar/syntax.ts";
import type { View } from "../../namespace/view.ts";
import type { Session } from "../../session/session.ts";
import type { Frame } from "../interpreter/frame.ts";
import type { ProgramOptions } from "../interpreter/program.ts";
import type { FileStream, Input, OpenMode, Output } from "../io/stream.ts";
import type { Declaration, Flag, Flags, FlagValues } from "./declaration.ts";

export * from "./declaration.ts";

export interface Builtin<F extends Flags = Flags> extends Declaration<F> {
  /** Gives the arguments for the host's program, or throws if it must not run. The call's operands are the whole line. */
  prepareHandOver?(call: Call): Promise<readonly string[]>;
  /**
   * Whatever it throws is reported as `frg: NAME: message`, with status 1 (2 for a UsageError).
   * If it returns nothing, the status is 1 when it has called `fail`, and 0 otherwise.
   */
  run(call: Call<F>): Promise<Outcome> | Promise<void> | Outcome | void;
}

/** An exit code, or the exact text for `$status`. */
export type Outcome = number | string | undefined;

/** What a running builtin gets. It runs under `interruptibly`, so trees and streams heed `signal`. */
export interface Call<F extends Flags = Flags> {
  readonly flags: FlagValues<F>;
  readonly operands: readonly string[];
  readonly stdin: Input;
  readonly stdout: Output;
  readonly stderr: Output;
  /** This shell's namespace, which inside `@{}` is not the session's. */
  readonly view: View;
  /** Absolute and clean, with symbolic links as they were typed. */
  readonly cwd: string;
  readonly umask: number;
  readonly session: Session;
  /** Aborts on Ctrl-C, `kill %N` and the shell's end. */
  readonly signal: AbortSignal;
  /** The interpreter's own state, for the builtins that are part of the language. */
  readonly frame: Frame;
  /** Where the command stands in `frame.source`. */
  readonly span: Span;
  /** The absolute, clean form of an operand. The empty string is ENOENT. */
  path(operand: string): string;
  variable(name: string): readonly string[];
  /**
   * Opens an operand as a redirection would: links are followed, the umask applies, and FIFOs,
   * devices, `/dev/stdin` and `/dev/fd/N` work. Errors name the operand. The caller closes it.
   */
  open(operand: string, mode: OpenMode): Promise<FileStream>;
  /** Throws EFBIG if `ulimit -f` forbids a file of this size. Streams check by themselves. */
  checkFileSize(size: number): void;
  /** Reports a failure as `frg: NAME: message`, safe for a terminal, and carries on. */
  fail(problem: unknown): Promise<void>;
  /** The same form of message, without failing. */
  warn(message: string): Promise<void>;
  /** Shows one line on a terminal once the builtin has run for a while. Cheap to call often. */
  progress(describe: () => string): void;
  /** Await this in a long loop: it lets the event loop run now and then, and throws on Ctrl-C. */
  checkpoint(): Promise<void>;
  /** For a builtin that `getsReady`: what it offers can now be used. */
  ready(): void;
  /** Runs a program, never a builtin or function, with this call's streams. Return its status. */
  runProgram(argv: readonly string[], options?: ProgramOptions): Promise<string>;
}

/** Gives `run` the types of the flags. */
export const defineBuiltin = <const F extends Flags = Record<never, Flag>>(builtin: Builtin<F>): Builtin =>
  builtin as unknown as Builtin;
