import { EOF, type IToken } from "chevrotain";
import type { HerePlacement } from "./here.ts";
import { hintAt } from "./hints.ts";
import { lex } from "./lexer.ts";
import { endsScript } from "./nodes.ts";
import { ParseError } from "./parse-error.ts";
import { Parser } from "./parser.ts";
import type { Block } from "./syntax.ts";
import * as t from "./tokens.ts";

export type ParseResult =
  | {
      readonly ok: true;
      readonly script: Block;
      /** What is wrong with the text after a top-level `exit`, where `script` ends. It counts only if that is reached. */
      readonly errorAfterExit?: ParseError;
    }
  | { readonly ok: false; readonly error: ParseError };

export interface ParseOptions {
  /** More text may come, so an unfinished command is not read in another way. */
  readonly isPartial?: boolean;
}

let parser: Parser | undefined;

/** Two forms from Plan 9 are tried only after the plain reading fails, so they change the meaning of nothing else. */
export function parseFully(text: string, { isPartial = false }: ParseOptions = {}): ParseResult {
  const result = attempt(text, "next-line");
  if (result.ok || (isPartial && result.error.incomplete)) return result;
  const { error } = result;
  const placements: HerePlacement[] = text.includes("<<") ? ["next-line", "after-brackets"] : ["next-line"];
  for (const placement of placements) {
    const whole = placement === "next-line" ? result : attempt(text, placement);
    if (whole.ok) return whole;
    const script = parseUntilExit(text, placement);
    if (script) return { ok: true, script, errorAfterExit: whole.error };
  }
  error.hint ??= hintAt(text, error.start);
  return result;
}

function attempt(text: string, placement: HerePlacement): ParseResult {
  try {
    return { ok: true, script: parseOrThrow(text, placement) };
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    return { ok: false, error };
  }
}

/** A line that may hold a top-level `exit` or `exec`. */
const EXIT_LINE = /^(?:[^\n]*;[ \t]*|[ \t]*)(?:exit|exec)\b[^\n]*\n/gm;
/** Each attempt parses again, so the lines that are not indented, and likely not nested, go first. */
const MOST_EXITS_TRIED = 16;

/** rc reads a line at a time, so Plan 9's scripts keep notes and data after their `exit`. */
function parseUntilExit(text: string, placement: HerePlacement): Block | undefined {
  const isIndented = ([line]: RegExpExecArray): number => Number(/^[ \t]/.test(line));
  const lines = [...text.matchAll(EXIT_LINE)].sort((a, b) => isIndented(a) - isIndented(b));
  for (const { 0: line, index } of lines.slice(0, MOST_EXITS_TRIED)) {
    const result = attempt(text.slice(0, index + line.length), placement);
    if (result.ok && result.script.commands.some(endsScript)) return result.script;
  }
  return undefined;
}

function parseOrThrow(text: string, placement: HerePlacement): Block {
  const { tokens, comments } = lex(text, placement);
  refuseMisleading(tokens);
  parser ??= new Parser();
  const script = parser.read(tokens);
  if (!script) throw unexpected(parser.errors[0]?.token, tokens, text);
  const end = Math.max(...[tokens, comments].map((list) => list.slice(-1).map(t.spanOf)[0]?.end ?? 0));
  const backslash = text.lastIndexOf("\\");
  if (backslash >= end && text.endsWith("\n")) {
    const span = { start: backslash, end: backslash + 1 };
    throw new ParseError("no line follows this backslash", span, { incomplete: true });
  }
  return { ...script, start: 0, end: text.length };
}

/** `2>file`, `&>file` and `<(command)` would parse, and quietly do something else than was meant. */
function refuseMisleading(tokens: readonly IToken[]): void {
  for (const [index, right] of tokens.entries()) {
    const left = tokens[index - 1];
    if (!left || !t.touches(left, right) || !isMisleading(left, right, tokens[index - 2])) continue;
    const span = { start: left.startOffset, end: t.spanOf(right).end };
    throw new ParseError(`${left.image}${right.image} is sh, not rc`, span);
  }
}

function isMisleading(left: IToken, right: IToken, before: IToken | undefined): boolean {
  if (left.tokenType === t.Redirect) return right.tokenType === t.OpenParen && left.image.length === 1;
  if (right.tokenType !== t.Redirect || !right.image.startsWith(">")) return false;
  return (
    left.tokenType === t.Ampersand ||
    (left.image === "2" && left.tokenType === t.Bare && before?.tokenType !== t.Caret)
  );
}

function unexpected(token: IToken | undefined, tokens: readonly IToken[], text: string): ParseError {
  if (!token || token.tokenType === EOF) return unexpectedEnd(tokens, text);
  const { start, end } = t.spanOf(token);
  if (token.tokenType === t.UnclosedQuote) {
    return new ParseError("this quote is never closed", { start, end: start + 1 }, { incomplete: true });
  }
  if (token.tokenType === t.Newline) return new ParseError("unexpected end of line", { start, end: start });
  return new ParseError(`unexpected ${token.image.slice(0, 40) || "word"}`, { start, end });
}

/** After these, what is missing cannot come on another line. */
const ENDS_WITH_ITS_LINE = new Set([
  ...[t.Redirect, t.Caret, t.Dollar],
  ...[t.If, t.For, t.While, t.Switch, t.Fn, t.Twiddle, t.Prefix],
]);
const OPENERS = new Set([t.OpenBrace, t.OpenParen, t.OpenSubscript, t.OpenSubstitution]);

function unexpectedEnd(tokens: readonly IToken[], text: string): ParseError {
  const last = tokens.findLast(({ tokenType }) => tokenType !== t.Newline);
  const end = last ? t.spanOf(last).end : 0;
  if (last && ENDS_WITH_ITS_LINE.has(last.tokenType) && !text.includes("\\", end)) {
    return new ParseError("unexpected end of line", { start: end, end });
  }
  const open: IToken[] = [];
  for (const token of tokens) {
    if (OPENERS.has(token.tokenType)) open.push(token);
    else if (token.tokenType === t.CloseBrace || token.tokenType === t.CloseParen) open.pop();
  }
  const unclosed = open.at(-1);
  return unclosed
    ? new ParseError(`this ${unclosed.image} is never closed`, t.spanOf(unclosed), { incomplete: true })
    : new ParseError("unexpected end of input", { start: end, end }, { incomplete: true });
}
