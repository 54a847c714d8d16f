/**
 * The colours that `ls`, the prompt, the panel and the explorer share. Only the terminal's own
 * sixteen are used, so they suit whichever theme the user chose.
 */
export type Style = (text: string) => string;

/** Each style's SGR parameters: the one that starts it and the one that ends it. */
const CODES = {
  bold: [1, 22],
  italic: [3, 23],
  underline: [4, 24],
  inverse: [7, 27],
  struck: [9, 29],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  blue: [34, 39],
  magenta: [35, 39],
  cyan: [36, 39],
  grey: [90, 39],
} as const;

/** Cyan, magenta, yellow, green and blue, then their bright forms. Red is kept for trouble. */
const LAYER_COLOURS = [36, 35, 33, 32, 34, 96, 95, 93, 92, 94];
const DEFAULT_COLOUR = 39;

export type Palette = Readonly<Record<keyof typeof CODES, Style>> & {
  /** The colour of the layer at `index` in its mount point's search order, counted from 0. */
  layer(index: number): Style;
};

/** With `colour` false, every style leaves its text as it is. */
export function palette(colour: boolean): Palette {
  const style =
    (start: number, end: number): Style =>
    (text) =>
      colour && text !== "" ? `\x1b[${start}m${text}\x1b[${end}m` : text;
  const styles = Object.entries(CODES).map(([name, [start, end]]) => [name, style(start, end)]);
  return {
    ...(Object.fromEntries(styles) as Record<keyof typeof CODES, Style>),
    layer: (index) => style(LAYER_COLOURS[index % LAYER_COLOURS.length] as number, DEFAULT_COLOUR),
  };
}

/** Whether a terminal should get colour, given a way to read the environment. */
export const wantsColour = (variable: (name: string) => string | undefined): boolean =>
  !variable("NO_COLOR") && variable("TERM") !== "dumb";
