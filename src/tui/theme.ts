import { printable } from "../fs/bytes.ts";
import { type Palette, palette, wantsColour } from "../shell/palette.ts";
import { withTilde } from "./text.ts";

/** How things are shown, as the user's variables have it. */
export interface Theme {
  readonly paint: Palette;
  /** A path, made short and printable. */
  path(path: string): string;
}

export const themeOf = (variable: (name: string) => string | undefined): Theme => ({
  paint: palette(wantsColour(variable)),
  path: (path) => printable(withTilde(path, variable("HOME"))),
});
