/**
 * Walks the syntax tree. A command leaves its result in `$status`, and anything that ends more
 * than the command itself is thrown: see unwind.ts.
 */

import { matcher } from "../../../grammar/pattern.ts";
import { quote } from "../../../grammar/quote.ts";
import type * as ast from "../../../grammar/syntax.ts";
import { expandArguments, expandName, expandPatterns, expandText } from "../expansion/expand.ts";
import { isSuccess, SUCCESS } from "../status.ts";
import { Abort, LoopJump, Unwind } from "../unwind.ts";
import type { Frame } from "./frame.ts";
import { runInBackground, runPipeline } from "./pipeline.ts";
import { redirect, withOwnDescriptors } from "./redirect.ts";
import { runSimple, trace } from "./simple.ts";
import { abortAfter, runSubshell, statusOrThrow } from "./subshell.ts";
import { assignmentText, isPositional } from "./variables.ts";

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
    await frame.job.checkpoint();
    await dispatch(command, frame);
  } catch (error) {
    throw error instanceof Unwind ? error : await abortAfter(frame, command, error);
  }
  if (frame.runtime.options.stopOnFailure && !frame.isTested && CAN_FAIL.has(command.kind)) {
    if (!isSuccess(frame.variables.status)) throw new Abort(frame.variables.status);
  }
}

async function dispatch(command: ast.Command, frame: Frame): Promise<void> {
  const { variables } = frame;
  switch (command.kind) {
    case "simple":
      return runSimple(command, frame);
    case "assignment":
      return withOwnDescriptors(command, frame, (inner) => runAssignment(command, inner));
    case "redirected":
      return withOwnDescriptors(command, frame, (inner) => runRedirected(command, inner));
    case "block":
      for (const next of command.commands) await execute(next, frame);
      return;
    case "pipeline":
      return runPipeline(command, frame);
    case "chain":
      return runChain(command, frame);
    case "not":
      variables.status = (await succeeds(command.command, frame)) ? "false" : SUCCESS;
      return;
    case "subshell":
      variables.status = statusOrThrow(await runSubshell(command.command, frame, { ownsView: true }));
      return;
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
      variables.status = (await matches(await subjectOf(command, frame), command, frame))
        ? SUCCESS
        : "no match";
      return;
    case "fn":
      return define(command, frame);
  }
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

async function assignableName(word: ast.Word, frame: Frame): Promise<string> {
  const name = await expandName(word, frame);
  if (isPositional(name)) throw new Error(`cannot assign to $${name}; set all the arguments with *=(...)`);
  if (name === "" || name.includes("=")) throw new Error(`${quote(name)} cannot be a variable's name`);
  return name;
}

/** `a=1 b=2` with no command after them sets both for good. */
const onlyAssigns = (command: ast.Command | undefined): boolean =>
  !command || (command.kind === "assignment" && onlyAssigns(command.command));

async function runAssignment(
  { name: word, value: valueWord, command }: ast.Assignment,
  frame: Frame,
): Promise<void> {
  const name = await assignableName(word, frame);
  const value = await expandArguments([valueWord], frame);
  await trace(frame, () => assignmentText(name, value));
  const lasts = onlyAssigns(command);
  if (lasts) frame.variables.set(name, value);
  if (command)
    await execute(command, lasts ? frame : { ...frame, variables: frame.variables.with(name, value) });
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
  const name = await assignableName(word, frame);
  const values = items ? await expandArguments(items, frame) : frame.variables.get("*");
  const inner = { ...frame, variables: frame.variables.with(name, []), inLoop: true };
  for (const value of values) {
    inner.variables.set(name, [value]);
    if (!(await goesOnAfter(execute(body, inner), inner))) break;
  }
}

async function runWhile({ condition, body }: ast.While, frame: Frame): Promise<void> {
  const inner = { ...frame, inLoop: true };
  let holds = true;
  const turn = async (): Promise<void> => {
    holds = condition.commands.length === 0 || (await succeeds(condition, inner));
    if (holds) await execute(body, inner);
  };
  while (holds) if (!(await goesOnAfter(turn(), inner))) break;
}

/** Waits for one turn of a loop. */
async function goesOnAfter(turn: Promise<void>, frame: Frame): Promise<boolean> {
  try {
    await turn;
    return true;
  } catch (error) {
    if (!(error instanceof LoopJump)) throw error;
    frame.variables.status = SUCCESS;
    return error.kind === "continue";
  }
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
