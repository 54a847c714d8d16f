/** A list to choose from, set in columns that read downwards. */
import { printable } from "../../fs/bytes.ts";
import { widest, windowStart } from "../text.ts";

export interface Candidate {
  /** What goes on the line, quoted. */
  readonly text: string;
  readonly label: string;
  readonly note?: string | undefined;
  /** The index of the layer that it comes from. */
  readonly layer?: number | undefined;
}

/** The part of a menu that is on the screen. */
export interface MenuPage {
  readonly columns: readonly (readonly (Candidate & { readonly selected: boolean })[])[];
  readonly labelWidth: number;
  readonly columnWidth: number;
  readonly total: number;
  readonly selected: number | undefined;
  readonly keys: string;
}

/** A cell has the selection mark before its label, and a gap after the label and after the note. */
const MARK = 2;
const GAP = 2;

export class Menu {
  selected: number | undefined;
  /** The rows in a column, as last laid out. */
  height = 1;
  readonly #candidates: readonly Candidate[];
  readonly #keys: string;
  readonly #mostColumns: number;
  readonly #labelWidth: number;
  readonly #noteWidth: number;

  constructor(candidates: readonly Candidate[], keys: string, mostColumns: number = Infinity) {
    this.#candidates = candidates;
    this.#keys = keys;
    this.#mostColumns = mostColumns;
    this.#labelWidth = widest(candidates.map(({ label }) => printable(label)));
    this.#noteWidth = widest(candidates.map(({ note = "" }) => printable(note)));
  }

  get choice(): Candidate | undefined {
    return this.selected === undefined ? undefined : this.#candidates[this.selected];
  }

  /** Goes round at both ends. */
  move(by: number): void {
    const { length } = this.#candidates;
    if (length > 0) this.selected = ((this.selected ?? (by > 0 ? -1 : 0)) + by + length) % length;
  }

  page(width: number, rows: number): MenuPage {
    const { length: total } = this.#candidates;
    const noteWidth = this.#noteWidth && this.#noteWidth + GAP;
    const columnWidth = Math.min(width, MARK + this.#labelWidth + GAP + noteWidth);
    this.height = Math.ceil(total / Math.min(this.#mostColumns, Math.floor(width / columnWidth))) || 1;
    const top = windowStart(this.height, rows, (this.selected ?? 0) % this.height);
    const columns = Array.from({ length: Math.ceil(total / this.height) }, (_, column) => {
      const first = column * this.height + top;
      return this.#candidates
        .slice(first, first + Math.min(rows, this.height))
        .map((candidate, row) => ({ ...candidate, selected: first + row === this.selected }));
    });
    const labelWidth = Math.min(this.#labelWidth, width - MARK - Math.min(noteWidth, Math.floor(width / 3)));
    return { columns, labelWidth, columnWidth, total, selected: this.selected, keys: this.#keys };
  }
}
