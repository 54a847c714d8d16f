/** Asking on the controlling terminal. The kernel edits the line, and Ctrl-C stays a signal. */
import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import { Mutex } from "../../fs/async/mutex.ts";
import { fromBytes, printable } from "../../fs/bytes.ts";
import { beginLine, canReadLine } from "../../sys/line-discipline.ts";
import type { Prompter, Question } from "./prompter.ts";

/** A blocking read could not be taken back, and would swallow a line that is meant for the shell. */
const POLL_MS = 20;
const LONGEST_LINE = 4096;

const questions = new Mutex();

/** Undefined in a process that has no terminal. */
export function terminalPrompter(): Prompter | undefined {
  const terminal = openTerminal();
  if (terminal === undefined) return undefined;
  closeSync(terminal);
  return {
    ask: (question, signal) => questions.runExclusive(() => ask(question, signal)),
    show: (text) => void process.stderr.write(harmless(text)),
  };
}

function openTerminal(): number | undefined {
  try {
    return openSync("/dev/tty", constants.O_RDWR | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

/** A server chooses some of this text. */
const harmless = (text: string): string => text.replaceAll("\r", "").replace(/[^\n\t]+/g, printable);

async function ask(question: Question, signal: AbortSignal): Promise<string | undefined> {
  const terminal = signal.aborted ? undefined : openTerminal();
  if (terminal === undefined) return undefined;
  try {
    return canReadLine(terminal) ? await readAnswer(terminal, question, signal) : undefined;
  } finally {
    closeSync(terminal);
  }
}

/** The modes are back before `signal`'s abort returns, so the shell's prompt never finds them changed. */
function readAnswer(
  terminal: number,
  { text, secret }: Question,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { promise, resolve } = Promise.withResolvers<string | undefined>();
  const endLine = beginLine(terminal, !secret);
  const finish = (answer: string | undefined): void => {
    clearInterval(poll);
    signal.removeEventListener("abort", giveUp);
    process.off("exit", giveUp).off("SIGINT", giveUp);
    endLine(answer === undefined);
    if (secret || answer === undefined) print(terminal, "\n");
    resolve(answer);
  };
  const giveUp = (): void => finish(undefined);
  const poll = setInterval(() => {
    if (!canReadLine(terminal)) return giveUp();
    const line = typedLine(terminal);
    if (line !== undefined) finish(line);
  }, POLL_MS);
  signal.addEventListener("abort", giveUp);
  process.on("exit", giveUp);
  // Ctrl-C brings a shell's prompt back, also when it is another job that asks.
  if (process.listenerCount("SIGINT") > 0) process.prependListener("SIGINT", giveUp);
  print(terminal, harmless(text));
  return promise;
}

/** Undefined until a whole line has been typed. */
function typedLine(terminal: number): string | undefined {
  const line = Buffer.alloc(LONGEST_LINE);
  try {
    return fromBytes(line, 0, readSync(terminal, line)).replace(/\n$/, "");
  } catch {
    return undefined;
  } finally {
    line.fill(0);
  }
}

function print(terminal: number, text: string): void {
  try {
    writeSync(terminal, text);
  } catch {
    // A terminal that has hung up is noticed at the next poll.
  }
}
