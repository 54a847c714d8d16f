/** What stands before the input: the directory and a failing status, or else `$prompt`. */
import { printable } from "../../fs/bytes.ts";
import type { Shell } from "../../shell/shell.ts";
import { clipEnd, clipStart, widthOf } from "../text.ts";
import type { Theme } from "../theme.ts";
import type { Prompts } from "./line.ts";

const LONGEST_STATUS = 24;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it finds escape sequences
const COLOUR_OR_NEWLINE = /(\x1b\[[\d;:]*m|\n)/;

/** `$prompt` may have colours and several lines. It often holds a file's name, so nothing else gets through. */
const sanitized = (prompt: string): string =>
  prompt
    .replaceAll("\t", "    ")
    .split(COLOUR_OR_NEWLINE)
    .map((piece, index) => (index % 2 === 0 ? printable(piece) : piece))
    .join("") + (prompt.includes("\x1b") ? "\x1b[0m" : "");

export interface Symbols {
  readonly ready: string;
  readonly continued: string;
}

export function promptsOf(shell: Shell, theme: Theme, columns: number, symbols: Symbols): Prompts {
  const { bold, blue, green, grey, red } = theme.paint;
  const [own, ownContinued] = shell.variable("prompt").map(sanitized);
  const directory = bold(blue(clipStart(theme.path(shell.cwd), Math.floor(columns / 2))));
  const status = `[${clipEnd(printable(shell.status), LONGEST_STATUS)}]`;
  const end = shell.exitCode === 0 ? green(symbols.ready) : red(`${status} ${symbols.ready}`);
  const first = own ?? `${directory} ${end} `;
  const indent = Math.min(widthOf(first.slice(first.lastIndexOf("\n") + 1)), Math.floor(columns / 4));
  return { first, continued: ownContinued ?? grey(`${symbols.continued} `.padStart(indent)) };
}
