/**
 * A pass between the lexer and the parser, for all that depends on where a token stands: keywords
 * count only where a command starts, `=` assigns only after a command's first word, `(` subscripts
 * a word that it touches, and words that touch get a caret between them. After it one token of
 * lookahead is enough, and a highlighter knows each token's role even in an unfinished line.
 */
import type { TokenType } from "chevrotain";
import * as t from "./tokens.ts";

/** What the next word would be. */
type Expectation =
  | "command"
  /** An argument, unless an `=` comes first. */
  | "first-argument"
  | "argument"
  /** An assignment's value or a leading redirection's file, after which a command may follow. */
  | "operand"
  /** The word between a backquote and its brace. */
  | "separators"
  | "else"
  | "loop-variable"
  | "in";

const KEYWORDS = new Map<string, readonly [TokenType, Expectation]>([
  ["if", [t.If, "argument"]],
  ["else", [t.Else, "command"]],
  ["for", [t.For, "argument"]],
  ["while", [t.While, "argument"]],
  ["switch", [t.Switch, "argument"]],
  ["case", [t.Case, "argument"]],
  ["fn", [t.Fn, "argument"]],
  ["~", [t.Twiddle, "argument"]],
  ["!", [t.Prefix, "command"]],
  ["@", [t.Prefix, "command"]],
]);

const STARTS_WORD = new Set([t.Bare, t.Quoted, t.Dollar, t.OpenParen, t.OpenSubstitution, t.Backquote]);
const TAKES_FREE_CARET = new Set([t.Bare, t.Quoted, t.Name]);
const ENDS_COMMAND = new Set([t.Newline, t.Semicolon, t.Ampersand, t.Logical, t.Pipe]);

export function applyContext(tokens: readonly t.Token[]): t.Token[] {
  const pass = new ContextPass();
  for (const [index, token] of tokens.entries()) pass.take(token, tokens[index + 1]);
  return pass.output;
}

class ContextPass {
  readonly output: t.Token[] = [];
  #expected: Expectation = "command";
  /** For each open bracket: what it began by expecting, and what is expected once it closes. */
  readonly #open: { readonly inside: Expectation; readonly after: Expectation }[] = [];

  take(token: t.Token, next: t.Token | undefined): void {
    const previous = this.output.at(-1);
    if (token.tokenType === t.Equals && !this.#assigns(token, next)) retype(token, t.Bare);
    if (previous && t.touches(previous, token) && TAKES_FREE_CARET.has(previous.tokenType)) {
      if (previous.tokenType === t.Bare && token.tokenType === t.Bare) {
        previous.image += token.image;
        return;
      }
      if (token.tokenType === t.OpenParen) retype(token, t.OpenSubscript);
      else if (STARTS_WORD.has(token.tokenType) && !/^[<>]/.test(token.image)) this.#insertCaret(token);
    }
    this.#advance(token, next);
    this.output.push(token);
  }

  /** `x=1` and `x = 1` assign; `echo =` and `echo ====` do not. */
  #assigns(equals: t.Token, next: t.Token | undefined): boolean {
    const previous = this.output.at(-1);
    if (this.#expected !== "first-argument" || !previous) return false;
    if (t.touches(previous, equals)) return true;
    if (!next || !STARTS_WORD.has(next.tokenType)) return false;
    return next.tokenType === t.OpenParen || !t.touches(equals, next);
  }

  #insertCaret({ startOffset }: t.Token): void {
    this.output.push(retype({ image: "", startOffset } as t.Token, t.Caret));
  }

  #advance(token: t.Token, next: t.Token | undefined): void {
    const type = token.tokenType;
    const before = this.output.at(-1)?.tokenType;
    const continuesWord = before === t.Caret || before === t.Dollar;
    if (type === t.OpenParen && this.#openHeader(before)) return;
    if (STARTS_WORD.has(type) && !continuesWord) this.#startWord(token, next);

    if (type === t.OpenParen || type === t.OpenSubscript) this.#enter("argument", this.#expected);
    else if (type === t.OpenSubstitution) this.#enter("command", this.#expected);
    else if (type === t.Backquote) this.#enter("separators", this.#expected);
    else if (type === t.OpenBrace) this.#enterBraces();
    else if (type === t.CloseParen || type === t.CloseBrace) this.#leave();
    else if (type === t.Equals) this.#expected = "operand";
    else if (type === t.Redirect && this.#expected === "command") this.#expected = "operand";
    else if (ENDS_COMMAND.has(type) && (this.#open.at(-1)?.inside ?? "command") === "command")
      this.#expected = "command";
  }

  /** Enters the parentheses after `keyword`, if it is one that has them. */
  #openHeader(keyword: TokenType | undefined): boolean {
    if (keyword === t.If || keyword === t.While) this.#enter("command", "command");
    else if (keyword === t.For) this.#enter("loop-variable", "command");
    else return false;
    return true;
  }

  #startWord(token: t.Token, next: t.Token | undefined): void {
    const expected = this.#expected;
    const isAssigned = next?.tokenType === t.Equals && t.touches(token, next);
    const text = token.tokenType === t.Bare && !isAssigned ? token.image : "";
    const keyword =
      expected === "command" || (expected === "else" && text === "else") ? KEYWORDS.get(text) : undefined;
    this.#expected = "argument";
    if (keyword) {
      retype(token, keyword[0]);
      this.#expected = keyword[1];
    } else if (text === "not" && this.output.at(-1)?.tokenType === t.If) {
      retype(token, t.Not);
      this.#expected = "command";
    } else if (expected === "command") {
      token.leads = true;
      this.#expected = "first-argument";
    } else if (expected === "operand") this.#expected = "command";
    else if (expected === "loop-variable") this.#expected = "in";
    else if (expected === "in" && text === "in") retype(token, t.In);
  }

  #enter(inside: Expectation, after: Expectation): void {
    this.#open.push({ inside, after });
    this.#expected = inside;
  }

  #enterBraces(): void {
    const substitution = this.#open.at(-1)?.inside === "separators" ? this.#open.pop() : undefined;
    this.#enter("command", substitution?.after ?? "else");
  }

  #leave(): void {
    this.#expected = this.#open.pop()?.after ?? "argument";
  }
}

function retype(token: t.Token, type: TokenType): t.Token {
  token.tokenType = type;
  token.tokenTypeIdx = type.tokenTypeIdx as number;
  return token;
}
