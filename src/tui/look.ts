import { printable } from "../fs/bytes.ts";
import { type Palette, palette, wantsColour } from "../shell/palette.ts";
import { withTilde } from "./text.ts";

/** How things are shown, as the user's variables have it. */
export interface Look {
  readonly paint: Palette;
  /** A path, made short and printable. */
  path(path: string): string;
}

export const lookOf = (variable: (name: string) => string | undefined): Look => ({
  paint: palette(wantsColour(variable)),
  path: (path) => printable(withTilde(path, variable("HOME"))),
});
