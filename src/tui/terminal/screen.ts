/**
 * Puts frames on the terminal: the prompt's at the end of the scrollback, and the explorer's on
 * the alternate screen. Between two frames the terminal is free for anyone else to write to.
 */

import { widthOf } from "../text.ts";
import type { Size, Terminal } from "./terminal.ts";

/** Rows no wider than the terminal, and no more of them than it has. */
export interface ScreenFrame {
  readonly rows: readonly string[];
  readonly cursor: { readonly row: number; readonly column: number };
}

const CLEAR_ROW = "\x1b[2K";
/** Erases from the second column, since tmux takes an erase from the corner for a new page. */
const CLEAR_DOWN = "\r \x1b[J\r";
const CLEAR_SCREEN = "\x1b[H\x1b[2J";
const PLAIN = "\x1b[0m";
const BEGIN_FRAME = "\x1b[?2026h\x1b[?25l";
const END_FRAME = "\x1b[?25h\x1b[?2026l";
const ENTER_ALTERNATE = "\x1b[?1049h";
const LEAVE_ALTERNATE = "\x1b[?1049l";

/** xterm.js never folds the cursor's row, and moves the cursor down for the folds on both sides of it. */
const COUNTS_FOLDS_BELOW = process.env.TERM_PROGRAM === "vscode";

const up = (rows: number): string => (rows > 0 ? `\x1b[${rows}A` : "");
const toColumn = (column: number): string => `\x1b[${column + 1}G`;
const toRow = (row: number): string => `\x1b[${row + 1}H`;

export class Screen {
  readonly #terminal: Terminal;
  #shown: ScreenFrame | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  /**
   * Moves to the start of an empty row. If output stopped in mid-row, `mark` and the blanks spill
   * onto the next one; if not, they fit exactly and are erased.
   */
  startRow(mark: string): void {
    const blanks = " ".repeat(Math.max(0, this.#terminal.size.columns - widthOf(mark)));
    this.#terminal.write(`${PLAIN}${mark}${blanks}\r${CLEAR_ROW}`);
  }

  show(frame: ScreenFrame): void {
    const { rows, cursor } = frame;
    const last = rows.length - 1;
    const body = rows.map((row, index) => (index < last ? CLEAR_ROW : CLEAR_DOWN) + row).join("\r\n");
    const toCursor = up(last - cursor.row) + toColumn(cursor.column);
    this.#terminal.write(BEGIN_FRAME + this.#toTop() + body + toCursor + END_FRAME);
    this.#shown = frame;
  }

  /** Replaces the frame with `text`, which stays in the scrollback. */
  print(text: string): void {
    this.#terminal.write((this.#shown ? this.#toTop() + CLEAR_DOWN : "") + text);
    this.#shown = undefined;
  }

  clear(): void {
    this.print(CLEAR_SCREEN);
  }

  /** A terminal that has become narrower has folded the rows that no longer fit. */
  #toTop(): string {
    if (!this.#shown) return "\r";
    const { rows, cursor } = this.#shown;
    const { columns } = this.#terminal.size;
    const moved = COUNTS_FOLDS_BELOW ? rows.toSpliced(cursor.row, 1) : rows.slice(0, cursor.row);
    const folds = moved.reduce((sum, row) => sum + Math.max(0, Math.ceil(widthOf(row) / columns) - 1), 0);
    const ownFolds = COUNTS_FOLDS_BELOW ? 0 : Math.floor(cursor.column / columns);
    return `${up(cursor.row + folds + ownFolds)}\r`;
  }
}

export class AlternateScreen implements Disposable {
  readonly #terminal: Terminal;
  readonly #leave = (): void => this.#terminal.write(LEAVE_ALTERNATE);
  #rows: readonly string[] = [];
  #size: Size | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
    terminal.write(ENTER_ALTERNATE);
    process.on("exit", this.#leave);
  }

  /** Writes only the rows that differ from the last frame's. */
  show({ rows, cursor }: ScreenFrame): void {
    const { size } = this.#terminal;
    const resized = !Bun.deepEquals(size, this.#size);
    const changes = rows.map((row, index) =>
      resized || row !== this.#rows[index] ? toRow(index) + CLEAR_ROW + row : "",
    );
    const toCursor = toRow(cursor.row) + toColumn(cursor.column);
    this.#terminal.write(BEGIN_FRAME + changes.join("") + toCursor + END_FRAME);
    this.#rows = rows;
    this.#size = size;
  }

  [Symbol.dispose](): void {
    process.off("exit", this.#leave);
    this.#leave();
  }
}
