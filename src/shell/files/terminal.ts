import { printable } from "../../fs/bytes.ts";
import type { Call } from "../framework/builtin.ts";
import { type Palette, palette, wantsColour } from "../palette.ts";

export const isColoured = (call: Call): boolean =>
  call.stdout.isTerminal && wantsColour((name) => call.variable(name)[0]);

export const paletteOf = (call: Call): Palette => palette(isColoured(call));

/** A name for standard output: byte for byte, except where it could drive a terminal. */
export const outputName = (call: Call, name: string): string =>
  call.stdout.isTerminal ? printable(name) : name;
