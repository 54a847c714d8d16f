/**
 * A builtin is declared once. The declaration drives flag parsing, `help`, completion, the manual
 * page and the command reference. Every declaration is loaded at start-up, so import anything
 * heavy inside `run`.
 */
import type { Span } from "../../../grammar/syntax.ts";
import type { View } from "../../namespace/view.ts";
import type { Session } from "../../session/session.ts";
import type { Frame } from "../interpreter/frame.ts";
import type { Input, OpenFile, OpenMode, Output } from "../io/stream.ts";

export interface Builtin<F extends Flags = Flags> {
  readonly name: string;
  /** A few lower-case words, with no full stop. */
  readonly summary: string;
  /** Whole sentences, for `help NAME` and the reference. */
  readonly description?: string;
  readonly group: Group;
  /** Their number is checked before `run`. */
  readonly operands?: readonly Operand[];
  /** By long name, without the dashes. `--help` is implied. */
  readonly flags?: F;
  readonly examples: readonly Example[];
  /**
   * Flags may stand anywhere before `--`, unless this says that they end at the first operand
   * ("leading"), or that every argument is an operand ("none").
   */
  readonly flagPlacement?: "leading" | "none";
  /** Given a flag that it lacks, the line goes to the host's program of this name. */
  readonly standsInForProgram?: boolean;
  /** Throws if that program must not run. The call's operands are the whole line. */
  checkHandOver?(call: Call): Promise<void>;
  /** A failure that nothing tests ends a script. */
  readonly essential?: boolean;
  /** It never finishes by itself, so a script that ends interrupts it instead of waiting. */
  readonly runsUntilInterrupted?: boolean;
  /** Started with `&`, it holds up the next command until it calls `ready`. */
  readonly getsReady?: boolean;
  /**
   * Whatever it throws is reported as `frg: NAME: message`, with status 1 (2 for a UsageError).
   * If it returns nothing, the status is 1 when it has called `fail`, and 0 otherwise.
   */
  run(call: Call<F>): Promise<Outcome> | Promise<void> | Outcome | void;
}

/** An exit code, or the exact text for `$status`. */
export type Outcome = number | string | undefined;

export type Group = "namespace" | "files" | "shell";

export interface Operand {
  /** In capitals, as the usage line shows it. */
  readonly name: string;
  /** What completion offers. */
  readonly kind: OperandKind;
  readonly optional?: boolean;
  readonly repeats?: boolean;
}

export type OperandKind = "path" | "directory" | "mount-point" | "command" | "builtin" | "job" | "text";

export interface Flag {
  /** One letter. Short flags combine, as in `-bc`. */
  readonly short?: string;
  /** A second letter for the same flag, which help does not list. */
  readonly alias?: string;
  /** The name of its value, if it takes one: `--key FILE` or `--key=FILE`. */
  readonly value?: string;
  readonly summary: string;
}

export type Flags = Readonly<Record<string, Flag>>;

/** A flag that takes a value has it or undefined; any other is true or false. */
export type FlagValues<F extends Flags> = {
  readonly [Name in keyof F]: F[Name] extends { value: string }
    ? string | undefined
    : "value" extends keyof F[Name]
      ? string | boolean | undefined
      : boolean;
};

export interface Example {
  readonly command: string;
  readonly meaning: string;
}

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
  open(operand: string, mode: OpenMode): Promise<OpenFile>;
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
  runProgram(argv: readonly string[], options?: { readonly onHost?: boolean }): Promise<string>;
}

/** A mistake in how a command was called. It is reported with the usage line, and status 2. */
export class UsageError extends Error {}

/** Gives `run` the types of the flags. */
export const defineBuiltin = <const F extends Flags = Record<never, Flag>>(builtin: Builtin<F>): Builtin =>
  builtin as unknown as Builtin;
