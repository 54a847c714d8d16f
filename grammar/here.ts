/**
 * Here documents, for the lexer. The text of each one starts on the line after its operator, so
 * the newline that ends that line swallows the text and hands it back to the operator's token.
 */
import type { CustomPatternMatcherReturn, IToken } from "chevrotain";

/** The payload of a Here token. */
export interface HereText {
  readonly marker: string;
  readonly quoted: boolean;
  /** Absent if the input ends before the marker. */
  text?: string;
}

const OPERATOR = /<<(?:\[\d+\])?[ \t]*(?:'([^'\n]*)'|([^ \t\n#;&|^$`'{}()<>]+))/y;

export function matchHereOperator(text: string, offset: number): CustomPatternMatcherReturn | null {
  OPERATOR.lastIndex = offset;
  const [image, quoted, bare = ""] = OPERATOR.exec(text) ?? [];
  if (image === undefined) return null;
  const payload: HereText = { marker: quoted ?? bare, quoted: quoted !== undefined };
  return Object.assign([image] as [string], { payload });
}

export function matchNewline(text: string, offset: number, before: IToken[]): [string] | null {
  if (text[offset] !== "\n") return null;
  const lineStart = before.findLastIndex(({ image }) => image[0] === "\n") + 1;
  let end = offset + 1;
  for (const { payload } of before.slice(lineStart)) if (payload) end = readText(payload, text, end);
  return [text.slice(offset, end)];
}

/** Fills in `here` from the lines at `start`, and returns the offset after its marker. */
function readText(here: HereText, text: string, start: number): number {
  for (let line = start; line < text.length; ) {
    const next = text.indexOf("\n", line) + 1 || text.length;
    if (text.slice(line, next).trimEnd() === here.marker) {
      here.text = text.slice(start, line);
      return next;
    }
    line = next;
  }
  return text.length;
}
