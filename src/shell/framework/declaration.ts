/**
 * What a builtin says about itself. This one declaration drives flag parsing, `help`, completion,
 * the manual page and the command reference.
 */

export interface Declaration<F extends Flags = Flags> {
  readonly name: string;
  /** A few lower-case words, with no full stop. */
  readonly summary: string;
  /** Whole sentences, for `help NAME` and the reference. */
  readonly description?: string;
  readonly group: Group;
  /** Their number is checked before `run`. */
  readonly operands?: readonly OperandDeclaration[];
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
  /** A failure that nothing tests ends a script. */
  readonly essential?: boolean;
  /** It never finishes by itself, so a script that ends interrupts it instead of waiting. */
  readonly runsUntilInterrupted?: boolean;
  /** Started with `&`, it holds up the next command until it calls `ready`. */
  readonly getsReady?: boolean;
}

export type Group = "namespace" | "files" | "shell";

export interface OperandDeclaration {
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
  /** For a flag with a value: it may be given several times, and all the values count. */
  readonly repeats?: boolean;
  /** Long names of the flags that this one turns off, so that the last one given counts. */
  readonly overrides?: readonly string[];
  readonly summary: string;
}

export type Flags = Readonly<Record<string, Flag>>;

/** A flag that takes a value has it or undefined, one that repeats has a list, and any other is true or false. */
export type FlagValues<F extends Flags> = {
  readonly [Name in keyof F]: F[Name] extends { repeats: true }
    ? readonly string[]
    : F[Name] extends { value: string }
      ? string | undefined
      : "value" extends keyof F[Name]
        ? string | readonly string[] | boolean | undefined
        : boolean;
};

export interface Example {
  readonly command: string;
  readonly meaning: string;
}

/** A mistake in how a command was called. It is reported with the usage line, and status 2. */
export class UsageError extends Error {}
