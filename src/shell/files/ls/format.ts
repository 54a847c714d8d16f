/** How `ls` looks: one name a line, columns, the long form, and layers. */
import type { Kind, Stat } from "../../../fs/tree.ts";
import type { Provider } from "../../../namespace/provenance.ts";
import type { Call } from "../../framework/builtin.ts";
import type { Palette } from "../../palette.ts";
import { isColoured, outputName, paletteOf } from "../terminal.ts";
import type { LongFormat } from "./long-format.ts";

export interface ListingStyle {
  readonly long: boolean;
  readonly "one-per-line": boolean;
  readonly layers: boolean;
}

export interface ListedFile {
  readonly name: string;
  readonly kind: Kind;
  readonly stat?: Stat | undefined;
  readonly target?: string | undefined;
  /** The layers that have the name, the winner first. */
  readonly providers?: readonly Provider[] | undefined;
}

const GAP = 2;
const DEFAULT_WIDTH = 80;

export class Format {
  /** Whether rows need their providers. */
  readonly showsLayers: boolean;
  readonly #call: Call;
  readonly #style: ListingStyle;
  readonly #colours: Palette;
  #longFormat: LongFormat | undefined;

  constructor(call: Call, style: ListingStyle) {
    this.#call = call;
    this.#style = style;
    this.#colours = paletteOf(call);
    this.showsLayers = style.layers || isColoured(call);
  }

  name(name: string): string {
    return outputName(this.#call, name);
  }

  total(rows: readonly ListedFile[]): string {
    if (!this.#style.long) return "";
    return `total ${rows.reduce((sum, { stat }) => sum + Math.ceil((stat?.blocks ?? 0) / 2), 0)}\n`;
  }

  async rows(rows: readonly ListedFile[]): Promise<string> {
    const { long, layers, "one-per-line": onePerLine } = this.#style;
    const { stdout } = this.#call;
    let lines = rows.map((row) => this.#paintedName(row));
    if (long) {
      this.#longFormat ??= await (await import("./long-format.ts")).LongFormat.create();
      const details = this.#longFormat.detailsOf(rows);
      lines = lines.map((name, index) => `${details[index]} ${name}`);
    }
    if (layers) lines = this.#withLayers(lines, rows);
    if (stdout.isTerminal && !long && !layers && !onePerLine)
      lines = inColumns(lines, stdout.columns || DEFAULT_WIDTH);
    return lines.length > 0 ? `${lines.join("\n")}\n` : "";
  }

  #paintedName({ name, kind, target, providers }: ListedFile): string {
    const { bold, italic } = this.#colours;
    const plain = this.name(name);
    const styled = kind === "directory" ? bold(plain) : kind === "symlink" ? italic(plain) : plain;
    return (
      this.#inColourOf(providers?.[0], styled) + (target === undefined ? "" : ` -> ${this.name(target)}`)
    );
  }

  #inColourOf(origin: Provider | undefined, text: string): string {
    return origin?.layer ? this.#colours.layer(origin.index)(text) : text;
  }

  /** A terminal gets aligned columns, and anything else a tab between them. */
  #withLayers(lines: readonly string[], rows: readonly ListedFile[]): string[] {
    const width = widest(lines) + GAP;
    const source = (origin: Provider): string =>
      this.#inColourOf(origin, this.name(origin.layer?.binding.source ?? "host"));
    return lines.map((line, index) => {
      const [winner, ...shadowed] = (rows[index]?.providers ?? []).map(source);
      if (winner === undefined) return line;
      const start = this.#call.stdout.isTerminal ? padded(line, width) : `${line}\t`;
      return start + winner + (shadowed.length > 0 ? ` (shadows ${shadowed.join(", ")})` : "");
    });
  }
}

const padded = (text: string, width: number): string => text + " ".repeat(width - Bun.stringWidth(text));

const widest = (cells: readonly string[]): number =>
  cells.reduce((most, cell) => Math.max(most, Bun.stringWidth(cell)), 0);

/** As many columns as fit in `width`, filled downwards. */
function inColumns(cells: string[], width: number): string[] {
  const sizes = cells.map((cell) => Bun.stringWidth(cell) + GAP);
  for (let count = Math.min(cells.length, Math.floor(width / (GAP + 1))); count > 1; count--) {
    const height = Math.ceil(cells.length / count);
    const widths: number[] = [];
    for (const [index, size] of sizes.entries()) {
      const column = Math.floor(index / height);
      widths[column] = Math.max(widths[column] ?? 0, size);
    }
    if (widths.reduce((sum, each) => sum + each) - GAP >= width) continue;
    return Array.from({ length: height }, (_, row) =>
      widths
        .map((columnWidth, column) => {
          const [cell = "", next] = [cells[column * height + row], cells[(column + 1) * height + row]];
          return next === undefined ? cell : padded(cell, columnWidth);
        })
        .join(""),
    );
  }
  return cells;
}
