/**
 * The context that a command runs in. A Frame is never changed: a construct passes on a copy that
 * differs a little. What a command can change for good is in its Scope, Variables and Descriptors.
 */
import type { Command, Span } from "../../../grammar/syntax.ts";
import type { Session } from "../../session/session.ts";
import type { Declaration } from "../framework/declaration.ts";
import type { Descriptors } from "../io/descriptors.ts";
import type { Job } from "../jobs/job.ts";
import type { JobTable } from "../jobs/table.ts";
import type { ReviewScreen } from "../review/screen.ts";
import type { ScriptText } from "../script-text.ts";
import type { CallStack } from "./call-stack.ts";
import type { Scope } from "./scope.ts";
import type { Variables } from "./variables.ts";

export interface Frame {
  readonly runtime: Runtime;
  readonly scope: Scope;
  readonly job: Job;
  /** The scope's, under whatever `x=v command` and function calls have laid over them. */
  readonly variables: Variables;
  /** The scope's, under this command's redirections. */
  readonly descriptors: Descriptors;
  readonly source: ScriptText;
  /** Absent outside any function, `.` or `eval`. */
  readonly calls: CallStack | undefined;
  readonly inLoop: boolean;
  readonly mayReturn: boolean;
  /** A condition looks at the status, so -e does not apply. */
  readonly isTested: boolean;
  /** False for what is typed at the prompt, but not for the functions and files that it runs. */
  readonly isScript: boolean;
  /** The command that is all of this subshell, whose redirections therefore need no undoing. */
  readonly sole?: Command | undefined;
}

export interface ShellFlags {
  readonly interactive?: boolean | undefined;
  /** -e */
  readonly stopOnFailure?: boolean | undefined;
  /** -n */
  readonly parseOnly?: boolean | undefined;
  /** -x */
  readonly trace?: boolean | undefined;
  /** -q: no warnings about habits from sh. */
  readonly quiet?: boolean | undefined;
  /** Shows `changes -i`. The screen lies above the shell, so whoever makes a shell on a terminal supplies it. */
  readonly reviewScreen?: ReviewScreen | undefined;
}

/** Gives a reason not to leave an interactive shell yet, if there is one. */
export type ExitGuard = () => Promise<string | undefined> | string | undefined;

/** What a shell shares with all its subshells. The interpreter is reached through here, so that imports have no cycle. */
export interface Runtime {
  readonly session: Session;
  readonly options: ShellFlags;
  readonly builtins: ReadonlyMap<string, Declaration>;
  readonly jobs: JobTable;
  readonly exitGuards: ReadonlySet<ExitGuard>;
  /** The subshells that are running. */
  readonly subshells: Set<Scope>;
  /** The `>{}` commands that are running, which the shell waits for at its end. */
  readonly consumers: Set<Promise<unknown>>;
  execute(command: Command, frame: Frame): Promise<void>;
  /** Runs a builtin or a program, but not a function, and returns its status. */
  invoke(argv: readonly string[], frame: Frame, span: Span): Promise<string>;
  /** The prompt's commands, oldest first, if this shell has a prompt that keeps them. */
  history(): readonly string[] | undefined;
  isMain(scope: Scope): boolean;
  directoryChanged(scope: Scope): Promise<void>;
  functionsChanged(): void;
}
