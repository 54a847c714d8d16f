/**
 * Here documents, for the lexer. The text of each one starts after the line of its operator, so the
 * newline that ends that line swallows the text and hands it back to the operator's token.
 */
import type { CustomPatternMatcherReturn, IToken } from "chevrotain";

/** The payload of a Here token. */
export interface HereText {
  readonly marker: string;
  readonly quoted: boolean;
  /** Absent if the input ends before the marker. */
  text?: string;
}

/** Where the text starts: on the next line, or, as in Plan 9's rc, after the line that closes all brackets. */
export type HerePlacement = "next-line" | "after-brackets";

const OPERATOR = /<<(?:\[\d+\])?[ \t]*(?:'([^'\n]*)'|([^ \t\n#;&|^$`'{}()<>]+))/y;
const OPENS = /^(?:\(|[`<> \t]*\{)$/;

export function matchHereOperator(text: string, offset: number): CustomPatternMatcherReturn | null {
  OPERATOR.lastIndex = offset;
  const [image, quoted, bare = ""] = OPERATOR.exec(text) ?? [];
  if (image === undefined) return null;
  const payload: HereText = { marker: quoted ?? bare, quoted: quoted !== undefined };
  return Object.assign([image] as [string], { payload });
}

/** Chevrotain gives a pattern no state of its own, so that of the text being lexed is kept here. */
let state = { placement: "next-line" as HerePlacement, tokensSeen: 0, depth: 0, unread: [] as HereText[] };

/** Call before each text is lexed. */
export function resetHereDocuments(placement: HerePlacement): void {
  state = { placement, tokensSeen: 0, depth: 0, unread: [] };
}

export function matchNewline(text: string, offset: number, before: IToken[]): [string] | null {
  if (text[offset] !== "\n") return null;
  for (; state.tokensSeen < before.length; state.tokensSeen++) {
    const { image, payload } = before[state.tokensSeen] as IToken;
    if (payload) state.unread.push(payload);
    else if (state.placement === "next-line") continue;
    else if (OPENS.test(image)) state.depth++;
    else if (image === "}" || image === ")") state.depth--;
  }
  let end = offset + 1;
  if (state.depth <= 0) for (const here of state.unread.splice(0)) end = readText(here, text, end);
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
