/**
 * The `run` file, behind `frg -s ID -c`: each open runs one command line inside the session, with
 * its standard streams carried over the file. Only frg itself speaks this; see json-lines.ts.
 */

import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError } from "../../fs/error.ts";
import type { FileCallbacks } from "../../fs/synthetic/index.ts";
import { jsonLine } from "../state/format.ts";
import { LineSplitter } from "./json-lines.ts";

/** What to run: `text`, or else `file`, or else standard input. */
export interface Script {
  readonly text?: string | undefined;
  readonly file?: string | undefined;
  readonly args?: readonly string[] | undefined;
  readonly stopOnFailure?: boolean | undefined;
  readonly parseOnly?: boolean | undefined;
  readonly trace?: boolean | undefined;
  readonly quiet?: boolean | undefined;
}

export interface RunRequest extends Script {
  readonly cwd: string;
  readonly environment: Readonly<Record<string, string | undefined>>;
  /** The socket at which ssh can put its questions to the client's terminal. */
  readonly terminal?: string | undefined;
}

/** Bytes are in base64. Input comes only when it is asked for, and none means its end. */
export type ClientMessage = { readonly order: RunRequest } | { readonly input: string };
export type SessionMessage =
  | { readonly stream: 1 | 2; readonly output: string }
  | { readonly wantsInput: true }
  | { readonly exit: number };

export interface ClientStreams {
  read(into: Uint8Array): Promise<number>;
  write(stream: 1 | 2, data: Uint8Array): Promise<void>;
  /** Aborts when the client has gone. */
  readonly signal: AbortSignal;
}

/** Gives the exit code. */
export type Runner = (order: RunRequest, streams: ClientStreams) => Promise<number>;

export class Run implements FileCallbacks {
  readonly closed: Promise<void>;
  readonly #runner: Runner;
  readonly #splitter = new LineSplitter<ClientMessage>();
  readonly #gone = new AbortController();
  readonly #outbox: { text: string; taken: () => void }[] = [];
  #posted = Promise.withResolvers<void>();
  #input: PromiseWithResolvers<void> | undefined;
  #unread: Buffer | undefined;
  #hasStarted = false;

  constructor(runner: Runner) {
    this.#runner = runner;
    this.closed = new Promise((resolve) => this.#gone.signal.addEventListener("abort", () => resolve()));
  }

  write(data: Buffer): void {
    for (const message of this.#splitter.feed(data)) {
      if ("order" in message) this.#start(message.order);
      else this.#receive(Buffer.from(message.input, "base64"));
    }
  }

  async next(): Promise<string> {
    while (this.#outbox.length === 0) {
      await unlessInterrupted(this.#posted.promise);
      this.#posted = Promise.withResolvers();
    }
    return this.#takeOutbox();
  }

  close(): void {
    this.#gone.abort();
    this.#takeOutbox();
    this.#receive(Buffer.alloc(0));
  }

  #start(order: RunRequest): void {
    if (this.#hasStarted) throw new FsError("EBUSY", "one command line for each open");
    this.#hasStarted = true;
    const write = (stream: 1 | 2, data: Uint8Array): Promise<void> =>
      this.#post({ stream, output: Buffer.from(data).toString("base64") });
    void this.#runner(order, { read: (into) => this.#read(into), write, signal: this.#gone.signal })
      .catch((error: unknown) => write(2, Buffer.from(`frg: ${FsError.from(error).message}\n`)).then(() => 1))
      .then((exit) => this.#post({ exit }))
      .catch(() => {});
  }

  /** Settles when the client has taken the message, which is the back-pressure. */
  async #post(message: SessionMessage): Promise<void> {
    if (this.#gone.signal.aborted) throw new FsError("EPIPE");
    await new Promise<void>((taken) => {
      this.#outbox.push({ text: jsonLine(message), taken });
      this.#posted.resolve();
    });
  }

  #takeOutbox(): string {
    const messages = this.#outbox.splice(0);
    for (const { taken } of messages) taken();
    return messages.map(({ text }) => text).join("");
  }

  async #read(into: Uint8Array): Promise<number> {
    while (!this.#unread) {
      if (!this.#input) {
        this.#input = Promise.withResolvers();
        this.#post({ wantsInput: true }).catch(() => {});
      }
      await unlessInterrupted(this.#input.promise);
    }
    const count = this.#unread.copy(into);
    if (count > 0) this.#unread = count < this.#unread.length ? this.#unread.subarray(count) : undefined;
    return count;
  }

  #receive(input: Buffer): void {
    this.#unread = input;
    this.#input?.resolve();
    this.#input = undefined;
  }
}
