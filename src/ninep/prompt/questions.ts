/** Tells a starting program's questions from its remarks, and passes both to the user. */
import { fromBytes, toBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { ECHO } from "../../sys/line-discipline.ts";
import type { Prompter } from "./prompter.ts";

/** A program that has written nothing more for this long has finished its question or remark. */
const PAUSE_MS = 100;
const LONGEST_TEXT = 8192;

/**
 * Text is a question if the program wrote it to its terminal, left its last line open, or turned
 * the echo off. Other text on standard error is a remark, or the reason why the program then ends.
 */
export class Questions {
  /** The program's controlling terminal, if there is a user to ask. */
  terminal: Bun.Terminal | undefined;
  readonly #prompter: Prompter | undefined;
  readonly #refuse: (error: FsError) => void;
  readonly #over = new AbortController();
  #unshown = "";
  #lastRemark = "";
  #isOnTerminal = false;
  /** What the program's terminal is about to echo of the last answer. */
  #echo = "";
  #pause: Timer | undefined;
  #asking: { readonly secret: boolean; readonly done: Promise<void> } | undefined;

  /** `refuse` is called when a question will never be answered. */
  constructor(prompter: Prompter | undefined, refuse: (error: FsError) => void) {
    this.#prompter = prompter;
    this.#refuse = refuse;
    prompter?.onGone?.(() => refuse(new FsError("EINTR", "interrupted")), this.#over.signal);
  }

  get isAsking(): boolean {
    return this.#asking !== undefined;
  }

  hear(bytes: Uint8Array, on: "terminal" | "stderr"): void {
    let text = fromBytes(bytes);
    if (on === "terminal") {
      const echoed = this.#echo.startsWith(text.slice(0, this.#echo.length)) ? this.#echo.length : 0;
      this.#echo = this.#echo.slice(0, echoed).slice(text.length);
      text = text.slice(echoed);
      if (text.trim() === "" && this.#unshown === "") return;
      this.#isOnTerminal = true;
    }
    this.#unshown = (this.#unshown + text).slice(-LONGEST_TEXT);
    this.#passOnSoon();
  }

  /**
   * For a program that has ended: what it said last, as one line. A secret that the user is still
   * typing is read to its end first, or the rest of it would reach the shell's prompt.
   */
  async lastWords(): Promise<string> {
    clearTimeout(this.#pause);
    if (this.#asking?.secret) {
      this.#prompter?.show("\n(the program has ended: press Enter)");
      await this.#asking.done;
    }
    return (this.stop().trim() || this.#lastRemark).trim().replace(/\s*[\r\n]\s*/g, " ");
  }

  /** Withdraws a question that is open, and returns the text that the user has not seen. */
  stop(): string {
    clearTimeout(this.#pause);
    this.#over.abort();
    return this.#take();
  }

  #take(): string {
    const text = this.#unshown;
    this.#unshown = "";
    this.#isOnTerminal = false;
    return text;
  }

  #passOnSoon(): void {
    clearTimeout(this.#pause);
    if (!this.#over.signal.aborted) this.#pause = setTimeout(() => this.#passOn(), PAUSE_MS);
  }

  #passOn(): void {
    const { terminal } = this;
    const prompter = this.#prompter;
    if (!terminal || !prompter || this.#asking || this.#unshown.trim() === "") return;
    const secret = (terminal.localFlags & ECHO) === 0;
    if (secret || this.#isOnTerminal || !this.#unshown.endsWith("\n")) {
      this.#asking = { secret, done: this.#ask(terminal, prompter, secret) };
    } else {
      this.#lastRemark = this.#take();
      prompter.show(this.#lastRemark);
    }
  }

  async #ask(terminal: Bun.Terminal, prompter: Prompter, secret: boolean): Promise<void> {
    const text = this.#take();
    const answer = await prompter.ask({ text, secret }, this.#over.signal);
    this.#asking = undefined;
    if (this.#over.signal.aborted) return;
    if (answer === undefined) {
      const asked = text.trim().split("\n").at(-1);
      const remedy = "to answer, mount it again in the foreground, or run changes on a --cow mount";
      return this.#refuse(new FsError("EACCES", `cannot ask '${asked}' now: ${remedy}`));
    }
    this.#echo = terminal.localFlags & ECHO ? `${answer}\r\n` : "";
    terminal.write(toBytes(`${answer}\n`));
    this.#passOnSoon();
  }
}
