/** The language's syntax. Chevrotain is loaded by the first call that needs it. */
import { literalWords } from "./literal.ts";
import type { ParseResult } from "./parse.ts";
import { parsePlain } from "./plain.ts";
import type { Lexeme } from "./tokenize.ts";

export type { ParseResult } from "./parse.ts";
export { ParseError } from "./parse-error.ts";
export { quote } from "./quote.ts";
export type * from "./syntax.ts";
export type { Lexeme, LexemeKind } from "./tokenize.ts";

export function parse(text: string): ParseResult {
  const script = parsePlain(text);
  return script
    ? { ok: true, script }
    : (require("./parse.ts") as typeof import("./parse.ts")).parseFully(text);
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
  return literalWords(result.script);
}
