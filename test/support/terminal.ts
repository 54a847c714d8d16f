import { Terminal as Emulator } from "@xterm/headless";
import { cleanUp } from "./clean-up.ts";
import { eventually, FRG, isolatedEnv } from "./frg.ts";
import { scratch } from "./scratch.ts";

export const KEYS = {
  enter: "\r",
  tab: "\t",
  shiftTab: "\x1b[Z",
  escape: "\x1b",
  backspace: "\x7f",
  up: "\x1b[A",
  down: "\x1b[B",
  right: "\x1b[C",
  left: "\x1b[D",
  end: "\x1b[F",
};

export const ctrl = (letter) => String.fromCharCode(letter.toUpperCase().charCodeAt(0) - 0x40);
export const alt = (letter) => `\x1b${letter}`;
export const pasted = (text) => `\x1b[200~${text}\x1b[201~`;

/** A program on a real pseudo-terminal, whose output an emulator turns into a screen. */
export class TestTerminal {
  /** Everything the program has written. */
  output = "";

  constructor(command, { cwd, env, columns = 80, rows = 24 }) {
    const decoder = new TextDecoder();
    this.emulator = new Emulator({ cols: columns, rows, scrollback: 5000, allowProposedApi: true });
    this.child = Bun.spawn(command, {
      cwd,
      env: { TERM: "xterm-256color", ...env },
      terminal: {
        cols: columns,
        rows,
        data: (_, data) => {
          const text = decoder.decode(data, { stream: true });
          this.output += text;
          this.emulator.write(text);
        },
      },
    });
    this.emulator.onData((reply) => this.child.terminal.closed || this.type(reply));
  }

  type(...keys) {
    this.child.terminal.write(keys.join(""));
  }

  resize(columns, rows) {
    this.emulator.resize(columns, rows);
    this.child.terminal.resize(columns, rows);
  }

  get #buffer() {
    return this.emulator.buffer.active;
  }

  #lines(from) {
    const rows = Array.from({ length: this.#buffer.length - from }, (_, row) =>
      this.#buffer.getLine(from + row),
    );
    return rows.map((row) => row.translateToString(true).trimEnd());
  }

  /** What is visible, without the blank rows at the end. */
  get screen() {
    return this.#lines(this.#buffer.baseY).join("\n").trimEnd();
  }

  /** The scrollback and the screen. */
  get transcript() {
    return this.#lines(0).join("\n").trimEnd();
  }

  get cursor() {
    return { x: this.#buffer.cursorX, y: this.#buffer.cursorY };
  }

  /** The cursor's row, up to the cursor. */
  get beforeCursor() {
    const { x, y } = this.cursor;
    return this.#buffer.getLine(this.#buffer.baseY + y).translateToString(false, 0, x);
  }

  /** The style of the first character of the last `text` on the screen. The colour is 0 to 15, or -1. */
  styleOf(text) {
    const lines = this.#lines(this.#buffer.baseY);
    const y = lines.findLastIndex((line) => line.includes(text));
    if (y < 0) return undefined;
    const x = Bun.stringWidth(lines[y].slice(0, lines[y].lastIndexOf(text)));
    const cell = this.#buffer.getLine(this.#buffer.baseY + y).getCell(x);
    return { colour: cell.getFgColor(), bold: !!cell.isBold(), inverse: !!cell.isInverse() };
  }

  /** Waits for `check` to hold, and shows the screen if it never does. */
  async until(check, what = String(check)) {
    await eventually(check, what).catch((error) => {
      throw new Error(`${error.message}; the screen is:\n${this.screen}`);
    });
  }

  /** Waits for a string or a pattern to be on the screen. */
  sees(wanted) {
    return this.until(() => holds(this.screen, wanted), String(wanted));
  }

  loses(unwanted) {
    return this.until(() => !holds(this.screen, unwanted), `the end of ${unwanted}`);
  }

  /** Waits for the shell to be at an empty prompt. */
  prompted() {
    return this.until(() => this.emulator.modes.bracketedPasteMode && this.beforeCursor.endsWith("❯ "));
  }

  /** Enters a command at the prompt, and waits for the next one. */
  async run(command) {
    await this.start(command);
    await this.prompted();
  }

  /** Enters a command at the prompt, and waits for the shell to give up the terminal. */
  async start(command) {
    await this.prompted();
    const from = this.output.length;
    this.type(command, KEYS.enter);
    await this.until(() => this.output.includes("\x1b[?2004l", from));
    await new Promise((parsed) => this.emulator.write("", parsed));
  }

  /** Hangs up, as closing the window would. */
  async close() {
    this.child.kill("SIGHUP");
    const impatience = setTimeout(() => this.child.kill("SIGKILL"), 5000);
    await this.child.exited;
    clearTimeout(impatience);
    this.child.terminal.close();
  }
}

const holds = (text, wanted) => (typeof wanted === "string" ? text.includes(wanted) : wanted.test(text));

/** Runs `command` on a terminal that is closed when the running test ends. */
export function terminal(command, options) {
  const opened = new TestTerminal(command, options);
  cleanUp(() => opened.close());
  return opened;
}

/** An interactive frg at its first prompt, in a home directory that holds `files`. */
export async function interactive({ files = {}, home = scratch(files), env = {}, args = [], ...size } = {}) {
  const shell = terminal([FRG, ...args], { cwd: home, env: { ...isolatedEnv(home), ...env }, ...size });
  await shell.prompted();
  return Object.assign(shell, { home });
}
