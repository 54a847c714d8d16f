/**
 * The language's syntax. Text goes through the lexer (tokens.ts), a pass that gives each token its
 * role (context.ts) and the parser (parser.ts), and comes out as the tree of syntax.ts.
 *
 * Setting Chevrotain up takes longer than most one-liners run, so it is loaded by the first call that
 * needs it. Nothing that this file imports at its top may import Chevrotain.
 */
import { literalWords } from "./literal.ts";
import type { ParseOptions, ParseResult } from "./parse.ts";
import { parsePlain } from "./plain.ts";
import type { Lexeme } from "./tokenize.ts";

export type { ParseResult } from "./parse.ts";
export { ParseError } from "./parse-error.ts";
export { quote } from "./quote.ts";
export type * from "./syntax.ts";
export type { Lexeme, LexemeKind } from "./tokenize.ts";

export function parse(text: string, options?: ParseOptions): ParseResult {
  const script = parsePlain(text);
  return script
    ? { ok: true, script }
    : (require("./parse.ts") as typeof import("./parse.ts")).parseFully(text, options);
}

/** Each attempt parses again. */
const MOST_CLOSED = 8;
const CLOSERS: Readonly<Record<string, string>> = { "{": "\n}", "(": ")", "'": "'" };

/** For a command that is still being typed: it is read as if its open quotes and brackets were closed. */
export function parseUnfinished(typed: string): { text: string; result: ParseResult } {
  let text = typed;
  for (let closed = 0; ; closed++) {
    const result = parse(text);
    if (result.ok || !result.error.incomplete || closed === MOST_CLOSED) return { text, result };
    const { start, end } = result.error;
    text += (start < end && CLOSERS[text.charAt(end - 1)]) || " {}";
  }
}

/** In order, without blanks, for any text. `$` and the name after it are two lexemes. */
export const tokenize = (text: string): Lexeme[] =>
  (require("./tokenize.ts") as typeof import("./tokenize.ts")).lexemesOf(text);

/**
 * The words of each command in `text`, for input that must stay data. Quotes and comments work,
 * and `*` is an ordinary character. Anything else that the shell would act on is a SyntaxProblem.
 */
export function literalCommands(text: string): string[][] {
  const result = parse(text);
  if (!result.ok) throw result.error;
  if (result.errorAfterExit) throw result.errorAfterExit;
  return literalWords(result.script);
}
