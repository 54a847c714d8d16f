/**
 * The half of the grammar that reads words and redirections. Chevrotain learns a grammar by
 * running each rule once on dummy values, so whatever looks inside a token is wrapped in ACTION.
 */
import { EmbeddedActionsParser, EOF, type IToken, type TokenType } from "chevrotain";
import * as leaves from "./leaves.ts";
import { MAX_NESTING, ParseError } from "./parse-error.ts";
import type * as ast from "./syntax.ts";
import * as t from "./tokens.ts";

type Rule<T> = () => T;

export abstract class WordParser extends EmbeddedActionsParser {
  protected depth = 0;
  protected abstract block: Rule<ast.Block>;
  protected abstract braces: Rule<ast.Block>;

  protected redirection = this.RULE("redirection", (): ast.Redirection => {
    const toFile = (): ast.Redirection => {
      const operator = this.CONSUME(t.Redirect);
      const target = this.SUBRULE(this.word);
      return this.ACTION(() => leaves.fileRedirection(operator, target));
    };
    return this.OR([
      { ALT: toFile },
      { ALT: () => this.leaf(t.Duplicate, leaves.duplication) },
      { ALT: () => this.leaf(t.Here, leaves.hereDocument) },
    ]);
  });

  protected words = this.RULE("words", (): ast.Word[] => {
    const words: ast.Word[] = [];
    this.MANY(() => words.push(this.SUBRULE(this.word)));
    return words;
  });

  /** Words between parentheses, where they may take several lines. */
  protected lines = this.RULE("lines", (): ast.Word[] => {
    const words: ast.Word[] = [];
    this.MANY(() =>
      this.OR([{ ALT: () => words.push(this.SUBRULE(this.word)) }, { ALT: () => this.CONSUME(t.Newline) }]),
    );
    return words;
  });

  /** word: part ("^" part)* */
  protected word = this.RULE("word", (): ast.Word => {
    const first = this.SUBRULE(this.part);
    const parts = [first];
    this.MANY(() => {
      this.CONSUME(t.Caret);
      parts.push(this.SUBRULE2(this.part));
    });
    return parts.length === 1 ? first : { kind: "concatenation", parts, ...this.spanFrom(first.start) };
  });

  /** part: bare | quoted | variable | "(" words ")" | ("`{" | "<{" | ">{" | "<>{" | "`" word "{") block "}" */
  private part = this.RULE("part", (): ast.Word => {
    const { image, startOffset: start } = this.LA(1);
    const list = (): ast.Word => {
      const items = this.between(t.OpenParen, this.lines, t.CloseParen);
      return { kind: "list", items, ...this.spanFrom(start) };
    };
    const substitution = (): ast.Word => {
      const body = this.between(t.OpenSubstitution, this.block, t.CloseBrace);
      return {
        kind: "substitution",
        sigil: image.replace(/\s*\{/, "") as ast.Substitution["sigil"],
        body,
        ...this.spanFrom(start),
      };
    };
    const splitSubstitution = (): ast.Word => {
      this.CONSUME(t.Backquote);
      const separators = this.SUBRULE(this.word);
      const body = this.SUBRULE(this.braces);
      return { kind: "substitution", sigil: "`", separators, body, ...this.spanFrom(start) };
    };
    return this.OR([
      { ALT: () => this.leaf(t.Bare, leaves.bare) },
      { ALT: () => this.leaf(t.Quoted, leaves.quoted) },
      { ALT: () => this.SUBRULE(this.variable) },
      { ALT: () => this.nested(list) },
      { ALT: substitution },
      { ALT: () => this.nested(splitSubstitution) },
    ]);
  });

  /** variable: ("$" | "$#" | '$"') (name | quoted | variable) ("(" words ")")? */
  private variable = this.RULE(
    "variable",
    (): ast.Variable =>
      this.nested(() => {
        const { image, startOffset } = this.CONSUME(t.Dollar);
        const name = this.OR([
          { ALT: () => this.leaf(t.Name, leaves.bare) },
          { ALT: () => this.leaf(t.Quoted, leaves.quoted) },
          { ALT: () => this.SUBRULE(this.variable) },
        ]);
        const subscripts = this.OPTION(() => this.between(t.OpenSubscript, this.lines, t.CloseParen));
        const sigil = image as ast.Variable["sigil"];
        return { kind: "variable", sigil, name, subscripts, ...this.spanFrom(startOffset) };
      }),
  );

  protected leaf<T>(type: TokenType, build: (token: IToken) => T): T {
    const token = this.CONSUME(type);
    return this.ACTION(() => build(token));
  }

  protected after<T>(type: TokenType, rule: Rule<T>): T {
    this.CONSUME(type);
    return this.SUBRULE3(rule);
  }

  protected between<T>(open: TokenType, rule: Rule<T>, close: TokenType): T {
    const inside = this.after(open, rule);
    this.CONSUME(close);
    return inside;
  }

  protected nested<T>(parse: () => T): T {
    if (++this.depth > MAX_NESTING) {
      throw new ParseError(`nested more than ${MAX_NESTING} deep`, {
        start: this.nextOffset(),
        end: this.nextOffset(),
      });
    }
    const result = parse();
    this.depth--;
    return result;
  }

  protected nextOffset(): number {
    const next = this.LA(1);
    return next.tokenType === EOF ? this.lastEnd() : next.startOffset;
  }

  /** From `start` to the end of the last token that was consumed. */
  protected spanFrom(start: number): ast.Span {
    return { start, end: Math.max(start, this.lastEnd()) };
  }

  protected lastEnd(): number {
    const last = this.LA(0);
    return last.tokenType === EOF ? 0 : t.spanOf(last).end;
  }
}
