/** Lays out the prompt and the text after it, cell by cell, so that the cursor's place is exact. */
import { printable } from "../../fs/bytes.ts";
import type { Style } from "../../shell/palette.ts";
import type { ScreenFrame } from "../terminal/screen.ts";
import { widthOf, windowStart } from "../text.ts";

/** A stretch of what was typed, or of a suggestion. `text` is raw: it is made printable here. */
export interface StyledRun {
  readonly text: string;
  readonly style?: Style | undefined;
}

/** Both are ready for the terminal. */
export interface Prompts {
  readonly first: string;
  readonly continued: string;
}

const TAB = "    ";

const graphemes = (text: string): string[] =>
  /^[ -~\n]*$/.test(text)
    ? [...text]
    : Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment);

const shown = (text: string): string => printable(text.replaceAll("\t", TAB));

/** The whole input for the scrollback, where the terminal wraps it and it can be copied. */
export function transcribe(prompts: Prompts, runs: readonly StyledRun[]): string {
  const styled = ({ text, style = String }: StyledRun): string =>
    text
      .split("\n")
      .map((line) => style(shown(line)))
      .join(`\n${prompts.continued}`);
  return prompts.first + runs.map(styled).join("");
}

/** `cursor` is an index into the runs' joined text. */
export function layOut(
  prompts: Prompts,
  runs: readonly StyledRun[],
  cursor: number,
  columns: number,
): ScreenFrame {
  const page = new Page(columns);
  page.prompt(prompts.first);
  let place: ScreenFrame["cursor"] | undefined;
  let index = 0;
  for (const { text, style } of runs) {
    for (const grapheme of graphemes(text)) {
      const cells = grapheme === "\n" ? "" : shown(grapheme);
      if (index >= cursor) place ??= page.makeRoom(widthOf(cells) || 1);
      if (grapheme === "\n") page.prompt(`\n${prompts.continued}`);
      else page.put(cells, style);
      index += grapheme.length;
    }
    page.endRun();
  }
  place ??= page.makeRoom(1);
  return { rows: page.finish(), cursor: place };
}

/** At most `height` rows of `frame`, among them the cursor's. */
export function crop({ rows, cursor }: ScreenFrame, height: number): ScreenFrame {
  const start = windowStart(rows.length, height, cursor.row);
  return { rows: rows.slice(start, start + height), cursor: { ...cursor, row: cursor.row - start } };
}

class Page {
  readonly #columns: number;
  readonly #rows: string[] = [];
  #row = "";
  #column = 0;
  /** The end of the row, which is styled in one piece. */
  #run = "";
  #style: Style = String;

  constructor(columns: number) {
    this.#columns = columns;
  }

  prompt(text: string): void {
    const rows = Bun.wrapAnsi(text, this.#columns, { hard: true, wordWrap: false, trim: false }).split("\n");
    for (const [index, row] of rows.entries()) {
      if (index > 0) this.#breakRow();
      this.#row += row;
      this.#column += widthOf(row);
    }
  }

  put(cells: string, style: Style = String): void {
    const width = widthOf(cells);
    this.makeRoom(width);
    this.#style = style;
    this.#run += cells;
    this.#column += width;
  }

  /** Where something of `width` will go. */
  makeRoom(width: number): ScreenFrame["cursor"] {
    if (this.#column + width > this.#columns) this.#breakRow();
    return { row: this.#rows.length, column: this.#column };
  }

  endRun(): void {
    this.#row += this.#style(this.#run);
    this.#run = "";
  }

  finish(): string[] {
    this.#breakRow();
    return this.#rows;
  }

  #breakRow(): void {
    this.endRun();
    this.#rows.push(this.#row);
    this.#row = "";
    this.#column = 0;
  }
}
