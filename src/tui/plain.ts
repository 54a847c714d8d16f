/** The prompt for a terminal that cannot move its cursor: no escape sequences, and the kernel's own editing. */
import { read, writeSync } from "node:fs";
import { isatty } from "node:tty";
import { promisify } from "node:util";
import { fromBytes, toBytes } from "../fs/bytes.ts";
import type { Shell } from "../shell/shell.ts";
import { isIncomplete } from "./prompt/input.ts";
import { promptsOf } from "./prompt/prompts.ts";
import type { LineReader } from "./reader.ts";
import { themeOf } from "./theme.ts";

const SYMBOLS = { ready: "%", continued: ">" };
const COLUMNS = 80;
const NEWLINE = 0x0a;

export class PlainPrompt implements LineReader {
  readonly #shell: Shell;

  constructor(shell: Shell) {
    this.#shell = shell;
  }

  async read(): Promise<string | undefined> {
    const theme = themeOf((name) => (name === "TERM" ? "dumb" : this.#shell.variable(name)[0]));
    const { first, continued } = promptsOf(this.#shell, theme, COLUMNS, SYMBOLS);
    let lines: string[] = [];
    const startAgain = (): void => {
      lines = [];
      this.#print(`\n${first}`);
    };
    process.on("SIGINT", startAgain);
    try {
      for (const notice of this.#shell.jobs.takeNotices()) this.#print(`${notice}\n`);
      do {
        this.#print(lines.length === 0 ? first : continued);
        const line = await readLine();
        if (line === undefined) return this.#atEnd(lines);
        lines.push(line);
      } while (isIncomplete(lines.join("\n")));
      return lines.join("\n");
    } finally {
      process.off("SIGINT", startAgain);
    }
  }

  #print(text: string): void {
    try {
      writeSync(2, toBytes(text));
    } catch {
      // The terminal has hung up, which the next read finds.
    }
  }

  close(): void {}

  /** Ctrl-D is an `exit`, which may be refused. The end of a pipe or a hang-up cannot be. */
  #atEnd(lines: readonly string[]): string | undefined {
    this.#print("\n");
    if (lines.length > 0) return lines.join("\n");
    return isatty(0) ? "exit" : undefined;
  }
}

/** A byte at a time, since what follows the line belongs to its command. Undefined at the end. */
async function readLine(): Promise<string | undefined> {
  const bytes: number[] = [];
  const cell = Buffer.alloc(1);
  for (;;) {
    const { bytesRead } = await promisify(read)(0, cell, 0, 1, null).catch(() => ({ bytesRead: 0 }));
    if (bytesRead === 0 && bytes.length === 0) return undefined;
    if (bytesRead === 0 || cell[0] === NEWLINE) return fromBytes(Buffer.from(bytes));
    bytes.push(cell.readUInt8());
  }
}
