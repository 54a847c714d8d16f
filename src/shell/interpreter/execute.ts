/**
 * Walks the syntax tree. A command leaves its result in `$status`, and anything that ends more
 * than the command itself is thrown: see unwind.ts. A loop of builtins may never wait for anything,
 * so it relies on the job's checkpoints to let signals in and to let the namespace be served.
 */

import { matcher } from "../../../grammar/pattern.ts";
import type * as ast from "../../../grammar/syntax.ts";
import { andThen, type Eventual } from "../expansion/eventual.ts";
import {
  expandArguments,
  expandName,
  expandPatterns,
  expandText,
  runsCommands,
} from "../expansion/expand.ts";
import { isSuccess, SUCCESS } from "../status.ts";
import { Abort, LoopJump, Unwind } from "../unwind.ts";
import type { Frame } from "./frame.ts";
import { runInBackground, runPipeline } from "./pipeline.ts";
import { redirect, withOwnDescriptors } from "./redirect.ts";
import { runSimple, trace } from "./simple.ts";
import { abortAfter, checkRoomFor, runSubshell, statusOrThrow } from "./subshell.ts";
import { assignable, assignmentText, type Words } from "./variables.ts";

/** The commands whose failure -e acts on. The others only pass on the status of their parts. */
const CAN_FAIL: ReadonlySet<ast.Command["kind"]> = new Set([
  "simple",
  "redirected",
  "pipeline",
  "subshell",
  "match",
]);

export async function execute(command: ast.Command, frame: Frame): Promise<void> {
  try {
    if (frame.job.isCheckpointDue()) await frame.job.checkpoint();
    frame.calls?.throwIfFailed();
    const running = dispatch(command, frame);
    if (running) await running;
  } catch (error) {
    throw error instanceof Unwind ? error : await abortAfter(frame, command, error);
  }
  if (frame.scope.stopsOnFailure && !frame.isTested && CAN_FAIL.has(command.kind)) {
    if (!isSuccess(frame.variables.status)) throw new Abort(frame.variables.status);
  }
}

function dispatch(command: ast.Command, frame: Frame): Eventual<void> {
  switch (command.kind) {
    case "simple":
      return runSimple(command, frame);
    case "assignment":
      return runAssignment(command, frame);
    case "redirected":
      return withOwnDescriptors(command, frame, (inner) => runRedirected(command, inner));
    case "block":
      return runBlock(command, frame);
    case "pipeline":
      return runPipeline(command, frame);
    case "chain":
      return runChain(command, frame);
    case "not":
      return runNot(command.command, frame);
    case "subshell":
      return runInOwnView(command.command, frame);
    case "background":
      return runInBackground(command.command, frame);
    case "if":
      return runIf(command, frame);
    case "if-not":
      return runIfNot(command.command, frame);
    case "for":
      return withOwnDescriptors(command, frame, (inner) => runFor(command, inner));
    case "while":
      return runWhile(command, frame);
    case "switch":
      return runSwitch(command, frame);
    case "match":
      return runMatch(command, frame);
    case "fn":
      return define(command, frame);
  }
}

async function runBlock({ commands }: ast.Block, frame: Frame): Promise<void> {
  for (const command of commands) await execute(command, frame);
}

async function runNot(command: ast.Command, frame: Frame): Promise<void> {
  frame.variables.status = (await succeeds(command, frame)) ? "false" : SUCCESS;
}

async function runInOwnView(command: ast.Command, frame: Frame): Promise<void> {
  checkRoomFor(1, frame);
  frame.variables.status = statusOrThrow(await runSubshell(command, frame, { ownsView: true }));
}

async function runMatch(command: ast.Match, frame: Frame): Promise<void> {
  const isMatch = await matches(await subjectOf(command, frame), command, frame);
  frame.variables.status = isMatch ? SUCCESS : "no match";
}

/** Runs a command whose status is looked at. */
async function succeeds(command: ast.Command, frame: Frame): Promise<boolean> {
  try {
    await execute(command, { ...frame, isTested: true });
  } catch (error) {
    if (!(error instanceof Abort && error.testable)) throw error;
    frame.variables.status = error.status;
  }
  return isSuccess(frame.variables.status);
}

/** `a=1 b=2` with no command after them sets both for good. */
const onlyAssigns = (command: ast.Command | undefined): boolean =>
  !command || (command.kind === "assignment" && onlyAssigns(command.command));

function runAssignment(assignment: ast.Assignment, frame: Frame): Eventual<void> {
  if (!runsCommands(assignment.name) && !runsCommands(assignment.value)) return assign(assignment, frame);
  return withOwnDescriptors(assignment, frame, async (inner) => {
    await assign(assignment, inner);
    // As in rc, the pipe that `x=<{command}` names stays open until the function or script ends.
    if (onlyAssigns(assignment)) inner.descriptors.moveOutTo(frame.calls?.descriptors);
  });
}

function assign({ name: word, value: valueWord, command }: ast.Assignment, frame: Frame): Eventual<void> {
  const set = (name: string, value: Words): Eventual<void> => {
    if (command && !onlyAssigns(command))
      return execute(command, { ...frame, variables: frame.variables.with(name, value) });
    frame.variables.set(name, value);
    return command && execute(command, frame);
  };
  return andThen(andThen(expandName(word, frame), assignable), (name) =>
    andThen(expandArguments([valueWord], frame), (value) =>
      frame.scope.traces
        ? trace(frame, assignmentText(name, value)).then(() => set(name, value))
        : set(name, value),
    ),
  );
}

async function runRedirected(redirected: ast.Redirected, frame: Frame): Promise<void> {
  if (!(await redirect(redirected, frame))) return;
  if (redirected.command) await execute(redirected.command, frame);
  else frame.variables.status = SUCCESS;
}

async function runChain({ first, links }: ast.Chain, frame: Frame): Promise<void> {
  let succeeded = await succeeds(first, frame);
  for (const link of links) {
    if (succeeded !== (link.operator === "&&")) continue;
    if (link === links.at(-1)) await execute(link.command, frame);
    else succeeded = await succeeds(link.command, frame);
  }
}

async function runIf({ condition, body, otherwise }: ast.If, frame: Frame): Promise<void> {
  const holds = await succeeds(condition, frame);
  if (holds) await execute(body, frame);
  frame.scope.ifFailed = !holds;
  if (otherwise) await runIfNot(otherwise, frame);
}

async function runIfNot(command: ast.Command, frame: Frame): Promise<void> {
  if (!frame.scope.ifFailed) return;
  frame.scope.ifFailed = false;
  await execute(command, frame);
}

async function runFor({ name: word, items, body }: ast.For, frame: Frame): Promise<void> {
  const name = assignable(await expandName(word, frame));
  const values = items ? await expandArguments(items, frame) : frame.variables.get("*");
  const inner = { ...frame, variables: frame.variables.with(name, []), inLoop: true };
  for (const value of values) {
    inner.variables.set(name, [value]);
    try {
      await execute(body, inner);
    } catch (error) {
      if (endsLoop(error, inner)) return;
    }
  }
}

async function runWhile({ condition, body }: ast.While, frame: Frame): Promise<void> {
  const inner = { ...frame, inLoop: true };
  for (;;) {
    try {
      if (condition.commands.length > 0 && !(await succeeds(condition, inner))) return;
      await execute(body, inner);
    } catch (error) {
      if (endsLoop(error, inner)) return;
    }
  }
}

/** True for `break` and false for `continue`. Anything else is thrown on. */
function endsLoop(thrown: unknown, frame: Frame): boolean {
  if (!(thrown instanceof LoopJump)) throw thrown;
  frame.variables.status = SUCCESS;
  return thrown.kind === "break";
}

async function runSwitch(command: ast.Switch, frame: Frame): Promise<void> {
  const subject = await subjectOf(command, frame);
  for (const choice of command.cases) {
    if (await matches(subject, choice, frame)) return execute(choice.body, frame);
  }
}

const subjectOf = async ({ subject }: ast.Switch | ast.Match, frame: Frame): Promise<string> =>
  (await expandText([subject], frame)).join(" ");

const matches = async (subject: string, { patterns }: ast.Case | ast.Match, frame: Frame): Promise<boolean> =>
  (await expandPatterns(patterns, frame)).some((pattern) => matcher(pattern)(subject));

async function define({ names, body }: ast.Definition, frame: Frame): Promise<void> {
  const { scope, source } = frame;
  for (const name of await expandText(names, frame)) {
    if (body) scope.functions.set(name, { body, source });
    else scope.functions.delete(name);
  }
  frame.runtime.functionsChanged();
}
