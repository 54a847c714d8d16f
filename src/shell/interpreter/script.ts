/** Reading and running more commands: files, streams, `eval` and functions. */
import { type ParseError, type ParseResult, parse } from "../../../grammar/index.ts";
import { interruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import { POLLIN } from "../../sys/poll.ts";
import { reportSyntax } from "../diagnostics/report.ts";
import { warnOfHabits } from "../diagnostics/warnings.ts";
import { JobStream } from "../framework/job-stream.ts";
import type { Channel } from "../io/channel.ts";
import { whenReady } from "../io/ready.ts";
import { chunksOf } from "../io/stream.ts";
import { inMebibytes, LimitError, MAX_SCRIPT_BYTES } from "../limits.ts";
import { countLines, lineAround, ScriptDecoder, type ScriptText } from "../script-text.ts";
import { FAILURE, MISUSE } from "../status.ts";
import { Abort, Return } from "../unwind.ts";
import { CallStack } from "./call-stack.ts";
import type { Frame } from "./frame.ts";
import { openFile } from "./redirect.ts";
import type { FunctionDefinition } from "./scope.ts";
import type { Words } from "./variables.ts";

/** Nothing runs unless all of it parses. */
export function runSource(source: ScriptText, frame: Frame): Promise<void> {
  return runParsed(parse(source.text), { ...frame, source });
}

async function runParsed(result: ParseResult, frame: Frame): Promise<void> {
  if (!result.ok) return refuse(result.error, frame);
  const { parseOnly, stopOnFailure } = frame.runtime.options;
  const warnings = await warnOfHabits(result.script, frame);
  if (parseOnly && stopOnFailure && warnings > 0) frame.variables.status = FAILURE;
  if (parseOnly) return;
  await frame.runtime.execute(result.script, frame);
  if (result.errorAfterExit) await refuse(result.errorAfterExit, frame);
}

async function refuse(error: ParseError, frame: Frame): Promise<never> {
  await reportSyntax(frame, error);
  throw new Abort(MISUSE, { testable: true });
}

export async function loadScript(name: string, frame: Frame): Promise<ScriptText> {
  const file = new JobStream(await openFile(frame, name, "read"), frame);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of chunksOf(file)) {
      size += chunk.length;
      checkScriptSize(size, name);
      chunks.push(Buffer.from(chunk));
    }
  } finally {
    await file.close();
  }
  return { name, text: decode(new ScriptDecoder(), Buffer.concat(chunks), true, name) };
}

/** Runs the commands on a pipe as soon as they are whole, since its writer may be waiting for their output. */
export async function runStream(channel: Channel, name: string, frame: Frame): Promise<void> {
  const decoder = new ScriptDecoder();
  let source = { name, text: "", linesBefore: 0 };
  let parseTime = 0;
  for await (const chunk of chunksOf(new JobStream(channel, frame))) {
    const lines = decode(decoder, chunk, false, name);
    source.text += lines;
    checkScriptSize(source.text.length + decoder.held, name);
    // With -n nothing runs, so nobody can be waiting for output.
    if (frame.runtime.options.parseOnly) continue;
    if (source.text === "" || (await hasMoreWithin(parseTime, channel))) continue;

    const start = performance.now();
    const result = parse(source.text, { isPartial: true });
    const whole = result.ok ? source.text : wholeCommandsBefore(result.error, source.text);
    parseTime = result.ok ? 0 : performance.now() - start;
    await runParsed(result.ok ? result : parse(whole), { ...frame, source: { ...source, text: whole } });
    if (!result.ok && !result.error.incomplete) await runParsed(result, { ...frame, source });
    source = {
      name,
      text: source.text.slice(whole.length),
      linesBefore: source.linesBefore + countLines(whole),
    };
  }
  source.text += decode(decoder, new Uint8Array(), true, name);
  await runSource(source, frame);
}

/** Each attempt parses again, and a long run of continued lines would need one for every line. */
const MOST_ATTEMPTS = 16;

/** The lines of `text` that come before the command which has `problem`, if they are quickly found. */
function wholeCommandsBefore(problem: ParseError, text: string, attempt: number = 1): string {
  const earlier = text.slice(0, problem.start - lineAround(text, problem.start).before.length);
  const result = parse(earlier, { isPartial: true });
  if (result.ok) return earlier;
  return attempt < MOST_ATTEMPTS ? wholeCommandsBefore(result.error, earlier, attempt + 1) : "";
}

/** Waiting as long as the last attempt took keeps a huge command from being parsed again for every chunk. */
async function hasMoreWithin(milliseconds: number, { fd }: Channel): Promise<boolean> {
  if (fd === undefined || milliseconds === 0) return false;
  const patience = { signal: AbortSignal.timeout(Math.ceil(milliseconds)) };
  return interruptibly(patience, () => whenReady(fd, POLLIN)).then(
    () => true,
    () => false,
  );
}

export function checkScriptSize(size: number, name: string): void {
  if (size > MAX_SCRIPT_BYTES)
    throw new LimitError(`${name}: a script may be at most ${inMebibytes(MAX_SCRIPT_BYTES)}`);
}

function decode(decoder: ScriptDecoder, bytes: Uint8Array, isLast: boolean, name: string): string {
  const text = decoder.decode(bytes, isLast);
  if (text === undefined) throw new FsError("ENOEXEC", "not a script: it holds a NUL byte", name);
  return text;
}

/** The frame for one more function, `.` or `eval` within `frame`. */
export const deeper = (frame: Frame, callee: unknown): Frame => ({
  ...frame,
  calls: new CallStack(callee, frame.calls, frame.descriptors),
});

/** Runs `work` with its own `$*`, until it ends or says `return`. */
export async function withArguments(
  callee: unknown,
  args: Words,
  frame: Frame,
  work: (frame: Frame) => Promise<void>,
): Promise<void> {
  frame.job.markNeedsShell();
  const variables = frame.variables.with("*", args);
  const inner = { ...deeper(frame, callee), variables, inLoop: false, mayReturn: true, isScript: true };
  try {
    await work(inner);
  } catch (error) {
    if (!(error instanceof Return)) throw error;
  }
  inner.calls?.throwIfFailed();
}

export const callFunction = (
  { body, source }: FunctionDefinition,
  args: Words,
  frame: Frame,
): Promise<void> =>
  withArguments(body, args, { ...frame, source }, (inner) => inner.runtime.execute(body, inner));
