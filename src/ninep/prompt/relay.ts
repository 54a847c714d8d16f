/**
 * Lends a command's terminal to the session that does its work. The command listens on a private
 * socket. The session connects once for each message, which is a line of JSON, and either side
 * withdraws a question by hanging up.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import type { Prompter, Question } from "./prompter.ts";
import { terminalPrompter } from "./terminal.ts";

type RelayMessage = { readonly ask: Question } | { readonly show: string };

export interface OfferedTerminal extends Disposable {
  readonly socket: string;
}

const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

/** Loaded on first use: most commands have no terminal to offer, or nothing to ask. */
const net = (): typeof import("node:net") => process.getBuiltinModule("node:net");

const relays = new AsyncLocalStorage<{ readonly socket: string | undefined }>();

/** A program that is started under `work` asks at `socket`, and without one cannot ask. */
export const promptingAt = <T>(socket: string | undefined, work: () => T): T => relays.run({ socket }, work);

/** Where a program that starts now can ask its questions. */
export function currentPrompter(): Prompter | undefined {
  const relay = relays.getStore();
  if (!relay) return terminalPrompter();
  // Work in the background can outlive the command that began it.
  return relay.socket !== undefined && existsSync(relay.socket) ? relayPrompter(relay.socket) : undefined;
}

/** Answers questions on this process's terminal until it is disposed of. Undefined if that cannot be done. */
export async function offerTerminal(): Promise<OfferedTerminal | undefined> {
  const prompter = terminalPrompter();
  const directory = prompter && privateDirectory();
  if (!prompter || !directory) return undefined;
  const socket = `${directory}/prompt`;
  const ended = new AbortController();
  const server = net().createServer((client) => void answer(client, prompter, ended.signal));
  const dispose = (): void => {
    ended.abort();
    server.close();
    rmSync(directory, { recursive: true, force: true });
    for (const signal of ENDING_SIGNALS) process.off(signal, die);
  };
  const die = (signal: NodeJS.Signals): void => {
    dispose();
    process.kill(process.pid, signal);
  };
  for (const signal of ENDING_SIGNALS) process.on(signal, die);
  await new Promise((settled) => server.on("error", settled).listen(socket, () => settled(undefined)));
  return { socket, [Symbol.dispose]: dispose };
}

function privateDirectory(): string | undefined {
  try {
    return mkdtempSync(`${tmpdir()}/frg-prompt-`);
  } catch {
    return undefined;
  }
}

async function answer(client: Socket, prompter: Prompter, ended: AbortSignal): Promise<void> {
  const withdrawn = new AbortController();
  client.unref().on("close", () => withdrawn.abort());
  const message = await firstLine<RelayMessage>(client);
  if (message && "show" in message) prompter.show(message.show);
  const signal = AbortSignal.any([ended, withdrawn.signal]);
  const line = message && "ask" in message ? await prompter.ask(message.ask, signal) : undefined;
  client.end(line === undefined ? "" : `${JSON.stringify(line)}\n`);
}

function relayPrompter(path: string): Prompter {
  const send = (message: RelayMessage, signal?: AbortSignal): Promise<string | undefined> => {
    const socket = net().connect({ path, signal });
    socket.write(`${JSON.stringify(message)}\n`);
    return firstLine(socket);
  };
  return {
    ask: (question, signal) => send({ ask: question }, signal),
    show: (text) => void send({ show: text }),
    onGone: (listener, signal) =>
      void firstLine(net().connect({ path, signal })).then(() => signal.aborted || listener()),
  };
}

/** Undefined if the peer hangs up first. */
function firstLine<T>(socket: Socket): Promise<T | undefined> {
  return new Promise<string | undefined>((resolve) => {
    let text = "";
    socket.setEncoding("utf8").on("data", (chunk: string) => {
      text += chunk;
      if (text.endsWith("\n")) resolve(text);
    });
    socket.on("error", () => {}).on("close", () => resolve(undefined));
  })
    .then((line) => (line === undefined ? undefined : (JSON.parse(line) as T)))
    .catch(() => undefined);
}
