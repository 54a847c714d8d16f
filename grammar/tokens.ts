/** The vocabulary. Types without a pattern depend on their place, and are given out by context.ts. */
import { createToken, type IToken, type ITokenConfig, Lexer, type TokenType } from "chevrotain";
import { matchHereOperator, matchNewline } from "./here.ts";
import { MAX_TOKENS, ParseError } from "./parse-error.ts";
import type { Span } from "./syntax.ts";

const token = (name: string, pattern: ITokenConfig["pattern"] = Lexer.NA, more = {}): TokenType =>
  createToken({ name, pattern, line_breaks: false, ...more });

export const Blank = token("Blank", matchBlank, { group: Lexer.SKIPPED });
export const Comment = token("Comment", /#[^\n]*/, { group: "comments" });

export const Separator = token("Separator");
export const Newline = token("Newline", matchNewline, { categories: Separator });
export const Semicolon = token("Semicolon", ";", { categories: Separator });
export const Logical = token("Logical", /&&|\|\|/);
export const Ampersand = token("Ampersand", "&");
export const Pipe = token("Pipe", /\|(?:\[\d+(?:=\d+)?\])?(?!\[)/);

export const Here = token("Here", matchHereOperator);
export const Duplicate = token("Duplicate", /(?:<>|[<>])\[\d+=\d*\]/);
export const Redirect = token("Redirect", /(?:>>|<>|>(?!>)|<(?![<>]))(?:\[\d+\]|(?!\[))/);

export const OpenSubstitution = token("OpenSubstitution", /`[ \t]*\{|(?:<>|[<>])\{/);
export const Backquote = token("Backquote", matchBackquote);
export const OpenBrace = token("OpenBrace", "{");
export const CloseBrace = token("CloseBrace", "}");
export const OpenParen = token("OpenParen", "(");
export const OpenSubscript = token("OpenSubscript");
export const CloseParen = token("CloseParen", ")");

export const Bare = token("Bare", matchBare);
export const Quoted = token("Quoted", matchQuoted);
export const Dollar = token("Dollar", /\$[#"]?/);
export const Name = token("Name", matchName);
export const Caret = token("Caret", "^");
export const Equals = token("Equals", "=");

export const If = token("If");
export const Not = token("Not");
export const Else = token("Else");
export const For = token("For");
export const In = token("In");
export const While = token("While");
export const Switch = token("Switch");
export const Case = token("Case");
export const Fn = token("Fn");
export const Twiddle = token("Twiddle");
export const Prefix = token("Prefix");

export const UnclosedQuote = token("UnclosedQuote", /'[\s\S]*/);
export const Stray = token("Stray", /[\s\S]/);
const TooMany = token("TooMany", refuseTooMany);

/** In the order in which the lexer tries them. */
export const VOCABULARY = [
  ...[TooMany, Name, Blank, Bare, Newline, Semicolon, Dollar, Quoted, Equals, Caret, Comment],
  ...[OpenSubstitution, Backquote, OpenBrace, CloseBrace, OpenParen, CloseParen, Logical, Ampersand, Pipe],
  ...[Here, Duplicate, Redirect, UnclosedQuote, Stray],
  ...[Separator, OpenSubscript, If, Not, Else, For, In, While, Switch, Case, Fn, Twiddle, Prefix],
];

export interface Token extends IToken {
  /** It starts the first word of a command or an assignment. */
  leads?: boolean;
}

export const spanOf = ({ startOffset, image }: IToken): Span => ({
  start: startOffset,
  end: startOffset + image.length,
});

export const touches = (left: IToken, right: IToken): boolean =>
  left.startOffset + left.image.length === right.startOffset;

function matchAt(pattern: RegExp, text: string, offset: number): RegExpExecArray | null {
  pattern.lastIndex = offset;
  return pattern.exec(text);
}

const BLANK = /[ \t]+|\\[ \t]*\n/y;

/** Given the pattern itself, Chevrotain would spend start-up time on analysing it. */
function matchBlank(text: string, offset: number): RegExpExecArray | null {
  return matchAt(BLANK, text, offset);
}

const NAME = /[\p{L}\p{N}_*]+/uy;

function matchName(text: string, offset: number, before: IToken[]): RegExpExecArray | null {
  const previous = before[before.length - 1];
  return previous?.tokenType === Dollar && spanOf(previous).end === offset
    ? matchAt(NAME, text, offset)
    : null;
}

const BARE = /[^ \t\n#;&|^$=`'{}()<>]+/y;
const REST_OF_LINE_IS_BLANK = /[ \t]*\n/y;

/** A backslash is ordinary, unless it ends the line. */
function matchBare(text: string, offset: number): [string] | null {
  const word = matchAt(BARE, text, offset)?.[0];
  if (word === undefined) return null;
  const continues = word.endsWith("\\") && matchAt(REST_OF_LINE_IS_BLANK, text, offset + word.length);
  return [continues ? word.slice(0, -1) : word];
}

function matchQuoted(text: string, offset: number): [string] | null {
  if (text[offset] !== "'") return null;
  let close = text.indexOf("'", offset + 1);
  while (close >= 0 && text[close + 1] === "'") close = text.indexOf("'", close + 2);
  return close < 0 ? null : [text.slice(offset, close + 1)];
}

const BEFORE_SEPARATORS = /`(?=[ \t]*(?:'[^']*'|\((?:'[^']*'|[^'()`])*\)|[^\s#;&|`'{}()<>])+[ \t]*\{)/y;

/** Only where one word and a brace follow, as in `` `:{command} ``. Any other is sh's, and stays a Stray. */
function matchBackquote(text: string, offset: number): RegExpExecArray | null {
  return matchAt(BEFORE_SEPARATORS, text, offset);
}

function refuseTooMany(_text: string, offset: number, before: IToken[]): null {
  if (before.length <= MAX_TOKENS) return null;
  const message = `more than ${MAX_TOKENS} words and operators in one script`;
  throw new ParseError(message, { start: offset, end: offset + 1 });
}
