/** Subshells. Each is a task in this process, with copies of what a forked shell would have. */
import type { Command } from "../../../grammar/syntax.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { hint, lookalikeIn, report } from "../diagnostics/report.ts";
import type { Channel } from "../io/channel.ts";
import { LimitError, MAX_SUBSHELLS } from "../limits.ts";
import { FAILURE, isSuccess, signalStatus } from "../status.ts";
import { Abort, Ending, Interrupted, Return } from "../unwind.ts";
import type { Frame } from "./frame.ts";

export interface SubshellOptions {
  /** Descriptors to set first. The subshell takes over the caller's hold on each. */
  readonly channels?: ReadonlyMap<number, Channel>;
  readonly ownsView?: boolean;
}

/** How a subshell ended. Only an Abort that spreads concerns its parent. */
export type SubshellResult = string | Abort;

/** The copies are made before this returns. It never rejects. */
export async function runSubshell(
  command: Command,
  parent: Frame,
  options: SubshellOptions = {},
): Promise<SubshellResult> {
  const frame: Frame = { ...copyOf(parent), inLoop: false, sole: soleCommandOf(command) };
  const { subshells } = frame.runtime;
  subshells.add(frame.scope);
  const result = await runToEnd(frame, async () => {
    await Promise.all(
      [...(options.channels ?? [])].map(([fd, channel]) => frame.descriptors.set(fd, channel)),
    );
    if (options.ownsView) await frame.scope.forkView();
    await frame.runtime.execute(command, frame);
  });
  const closed = await closeCopy(frame, parent);
  subshells.delete(frame.scope);
  if (result instanceof Abort && result.spreads) return result;
  return closed || !isSuccess(statusOf(result)) ? statusOf(result) : FAILURE;
}

/** Call before starting subshells, so that it is the script that starts too many which ends. */
export function checkRoomFor(count: number, { runtime }: Frame): void {
  if (runtime.subshells.size + count > MAX_SUBSHELLS)
    throw new LimitError(`more than ${MAX_SUBSHELLS} subshells at once`);
}

export const statusOf = (result: string | Ending): string =>
  typeof result === "string" ? result : result.status;

/** The status of a subshell that was waited for, unless its end must end the waiter too. */
export function statusOrThrow(result: SubshellResult): string {
  if (typeof result !== "string") throw result;
  return result;
}

export const copyOf = (frame: Frame): Frame => ({
  ...frame,
  scope: frame.scope.copy(),
  variables: frame.variables.copy(),
  descriptors: frame.descriptors.copy(),
});

/** False if a file failed to close, which is then reported through `reporter`. */
export async function closeCopy({ descriptors, scope }: Frame, reporter: Frame): Promise<boolean> {
  try {
    await Promise.all([descriptors.close(), scope.close()]);
    return true;
  } catch (error) {
    await report(reporter, undefined, error);
    return false;
  }
}

/** Runs the whole of a shell's or subshell's work. No error gets past here, not even a fault of our own. */
export async function runToEnd(frame: Frame, work: () => Promise<void>): Promise<string | Ending> {
  try {
    await work();
  } catch (error) {
    if (error instanceof Ending) return error;
    if (!(error instanceof Return)) return abortAfter(frame, undefined, error);
  }
  return frame.variables.status;
}

/** Reports an error that ends the script, and returns what to throw. */
export async function abortAfter(
  frame: Frame,
  command: Command | undefined,
  error: unknown,
): Promise<Ending> {
  if (frame.job.endedBy) return new Interrupted(signalStatus(frame.job.endedBy));
  const recursion = frame.calls?.recursion;
  const isLimit =
    error instanceof LimitError || (recursion !== undefined && hasCode(error, "EMFILE", "ENFILE"));
  const reported = report(frame, command, error, command && hint(lookalikeIn(frame.source, command)));
  if (recursion && isLimit) recursion.hasFailed = true;
  await reported;
  return new Abort(FAILURE, { spreads: isLimit, testable: !isLimit && error instanceof FsError });
}

function soleCommandOf(command: Command): Command {
  const [only, more] = command.kind === "block" ? command.commands : [];
  if (only && !more) return soleCommandOf(only);
  return command.kind === "assignment" && command.command ? soleCommandOf(command.command) : command;
}
