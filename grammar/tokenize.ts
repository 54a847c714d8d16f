/** Tokens as an editor wants them: by role, for any text, however unfinished. */
import type { TokenType } from "chevrotain";
import { lex } from "./lexer.ts";
import { ParseError } from "./parse-error.ts";
import type { Span } from "./syntax.ts";
import * as t from "./tokens.ts";

export type LexemeKind =
  | "command"
  | "word"
  | "quoted"
  | "variable"
  | "assignment"
  | "keyword"
  | "operator"
  | "redirect"
  | "bracket"
  | "comment"
  | "heredoc"
  | "error";

export interface Lexeme extends Span {
  readonly kind: LexemeKind;
  readonly text: string;
  /** It starts the first word of a command, which may be quoted or a variable. */
  readonly leads: boolean;
}

const TYPES: readonly (readonly [LexemeKind, ...TokenType[]])[] = [
  ["word", t.Bare],
  ["quoted", t.Quoted, t.UnclosedQuote],
  ["variable", t.Dollar, t.Name],
  ["assignment", t.Equals],
  ["keyword", t.If, t.Not, t.Else, t.For, t.In, t.While, t.Switch, t.Case, t.Fn, t.Twiddle, t.Prefix],
  ["operator", t.Newline, t.Semicolon, t.Ampersand, t.Logical, t.Pipe, t.Caret],
  ["redirect", t.Redirect, t.Duplicate, t.Here],
  [
    "bracket",
    t.OpenBrace,
    t.CloseBrace,
    t.OpenParen,
    t.CloseParen,
    t.OpenSubscript,
    t.OpenSubstitution,
    t.Backquote,
  ],
  ["comment", t.Comment],
];

function kindOf(token: t.Token, next: t.Token | undefined): LexemeKind {
  if (token.tokenType === t.Newline && token.image.length > 1) return "heredoc";
  if (token.tokenType === t.Bare && token.leads)
    return next?.tokenType === t.Equals ? "assignment" : "command";
  return TYPES.find((row) => row.includes(token.tokenType))?.[0] ?? "error";
}

export function lexemesOf(text: string): Lexeme[] {
  try {
    const { tokens, comments } = lex(text);
    return [...tokens, ...comments]
      .map((token, index, all) => ({
        kind: kindOf(token, all[index + 1]),
        text: token.image,
        leads: token.leads ?? false,
        ...t.spanOf(token),
      }))
      .filter(({ text }) => text !== "")
      .sort((a, b) => a.start - b.start);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    return [{ kind: "error", text, leads: false, start: 0, end: text.length }];
  }
}
