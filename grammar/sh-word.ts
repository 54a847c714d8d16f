/** Reads one word as sh would, to say how rc spells it. */
import { quote } from "./quote.ts";

const VARIABLE = /\$(?:[A-Za-z_]\w*|\d|\*)/.source;
/** One piece of a word: in double quotes, in single quotes, escaped, a variable, or other text. */
const PIECE = new RegExp(
  `"((?:\\\\.|[^"\\\\])*)"|'([^']*)'|\\\\(.)|(${VARIABLE})|[^\\s;&|<>(){}"'\\\\$]+`,
  "sy",
);
const IN_DOUBLE_QUOTES = new RegExp(`\\\\(["$\`\\\\])|(${VARIABLE})|.`, "gs");

/** Text that must be taken as it is, or that means in rc what it meant in sh. */
type Piece = { readonly literal: string } | { readonly code: string };

export interface ShWord {
  readonly end: number;
  readonly spelling: string;
}

/** It ends early at a quote that is never closed. */
export function readShWord(text: string, start: number): ShWord {
  const pieces: Piece[] = [];
  let end = start;
  for (;;) {
    PIECE.lastIndex = end;
    const [all, doubleQuoted, singleQuoted, escaped, variable] = PIECE.exec(text) ?? [];
    if (all === undefined) return { end, spelling: spell(pieces) };
    const literal = singleQuoted ?? escaped;
    if (doubleQuoted !== undefined) pieces.push(...piecesInQuotes(doubleQuoted));
    else if (literal !== undefined) pieces.push({ literal });
    else if (variable || /[*?[]/.test(all) || (end === start && all[0] === "~")) pieces.push({ code: all });
    else pieces.push({ literal: all });
    end += all.length;
  }
}

const piecesInQuotes = (text: string): Piece[] =>
  Array.from(text.matchAll(IN_DOUBLE_QUOTES), ([character, escaped, code]) =>
    code ? { code } : { literal: escaped ?? character },
  );

function spell(pieces: readonly Piece[]): string {
  const parts: string[] = [];
  let literal = "";
  for (const piece of [...pieces, { code: "" }]) {
    if ("literal" in piece) literal += piece.literal;
    else {
      parts.push(literal && quote(literal), piece.code);
      literal = "";
    }
  }
  const [first = "''", ...rest] = parts.filter(Boolean);
  // A name would run on into a letter or a star.
  const needsCaret = (left: string, right: string): boolean =>
    /\$[\w*]+$/.test(left) && /^[\p{L}\p{N}_*]/u.test(right);
  return rest.reduce((word, part) => word + (needsCaret(word, part) ? "^" : "") + part, first);
}
