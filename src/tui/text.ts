/** Small helpers for text on a screen. Widths are in terminal cells, and styles take none. */
import { isWithin } from "../fs/path.ts";

export const widthOf = (text: string): number => Bun.stringWidth(text);

export const pad = (text: string, width: number): string =>
  text + " ".repeat(Math.max(0, width - widthOf(text)));

export const clipEnd = (text: string, width: number): string =>
  widthOf(text) <= width ? text : Bun.sliceAnsi(text, 0, Math.max(0, width), "…");

/** For paths, whose end says the most. */
export function clipStart(text: string, width: number): string {
  let rest = text;
  for (let cut = widthOf(text) - width + 1; widthOf(rest) > Math.max(1, width); cut++) {
    rest = `…${Bun.sliceAnsi(text, cut)}`;
  }
  return rest;
}

export const widest = (texts: readonly string[]): number =>
  texts.reduce((width, text) => Math.max(width, widthOf(text)), 0);

export const withTilde = (path: string, home: string | undefined): string =>
  home && home !== "/" && isWithin(home, path) ? `~${path.slice(home.length)}` : path;

export const counted = (count: number, one: string, many: string = `${one}s`): string =>
  `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${count === 1 ? one : many}`;

/** The first of `size` rows to show out of `total`, so that row `focus` is near the middle. */
export const windowStart = (total: number, size: number, focus: number): number =>
  Math.max(0, Math.min(focus - Math.floor(size / 2), total - size));
