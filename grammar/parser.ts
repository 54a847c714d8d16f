/**
 * The grammar, with one token of lookahead. Chevrotain learns it by running each rule once on
 * dummy values, so whatever looks inside a token or node is wrapped in ACTION.
 */
import { EmbeddedActionsParser, type IToken, type TokenType, tokenMatcher } from "chevrotain";
import * as leaves from "./leaves.ts";
import { MAX_NESTING, SyntaxProblem } from "./problem.ts";
import type * as ast from "./syntax.ts";
import * as t from "./tokens.ts";

type Rule<T> = () => T;

export class Parser extends EmbeddedActionsParser {
  #depth = 0;

  /** Validation is slow, and gives the same answer every time: a test turns it on. */
  constructor({ validate = false } = {}) {
    super(t.VOCABULARY, { maxLookahead: 1, skipValidations: !validate });
    this.performSelfAnalysis();
  }

  /** Undefined after a failure, which is then in `errors`. */
  read(tokens: IToken[]): ast.Block | undefined {
    this.input = tokens;
    this.#depth = 0;
    const script = this.block();
    return this.errors.length > 0 ? undefined : script;
  }

  /** block: (separator | chain ("&" | separator | end))* */
  private block = this.RULE("block", (): ast.Block => {
    const start = this.#start();
    const commands: ast.Command[] = [];
    let separated = true;
    const separator = (): void => {
      this.CONSUME(t.Separator);
      separated = true;
    };
    const command = (): void => {
      const chain = this.SUBRULE(this.chain);
      const ampersand = this.OPTION(() => this.CONSUME(t.Ampersand));
      this.ACTION(() => checkIfNot(chain, commands.at(-1), this.#depth));
      commands.push(ampersand ? { kind: "background", command: chain, ...this.#from(chain.start) } : chain);
      separated = ampersand !== undefined;
    };
    this.MANY({
      GATE: () => separated || tokenMatcher(this.LA(1), t.Separator),
      DEF: () => this.OR([{ ALT: separator }, { ALT: command }]),
    });
    return { kind: "block", commands, ...this.#from(start) };
  });

  /** chain: pipeline (("&&" | "||") pipeline)* */
  private chain = this.RULE("chain", (): ast.Command => {
    const first = this.SUBRULE(this.pipeline);
    const links: ast.Link[] = [];
    this.MANY(() => {
      const operator = this.CONSUME(t.Logical).image as ast.Link["operator"];
      this.SUBRULE(this.newlines);
      links.push({ operator, command: this.SUBRULE2(this.pipeline) });
    });
    return links.length === 0 ? first : { kind: "chain", first, links, ...this.#from(first.start) };
  });

  /** pipeline: command ("|" command)* */
  private pipeline = this.RULE("pipeline", (): ast.Command => {
    const first = this.SUBRULE(this.command);
    const stages = [first];
    const pipes: ast.Pipe[] = [];
    this.MANY(() => {
      const pipe = this.CONSUME(t.Pipe);
      this.ACTION(() => pipes.push(leaves.pipe(pipe)));
      this.SUBRULE(this.newlines);
      stages.push(this.SUBRULE2(this.command));
    });
    return pipes.length === 0 ? first : { kind: "pipeline", stages, pipes, ...this.#from(first.start) };
  });

  private command = this.RULE(
    "command",
    (): ast.Command =>
      this.#nested(() =>
        this.OR([
          { ALT: () => this.SUBRULE(this.simple) },
          { ALT: () => this.SUBRULE(this.group) },
          { ALT: () => this.SUBRULE(this.redirected) },
          { ALT: () => this.SUBRULE(this.prefixed) },
          { ALT: () => this.SUBRULE(this.if) },
          { ALT: () => this.SUBRULE(this.else) },
          { ALT: () => this.SUBRULE(this.for) },
          { ALT: () => this.SUBRULE(this.while) },
          { ALT: () => this.SUBRULE(this.switch) },
          { ALT: () => this.SUBRULE(this.match) },
          { ALT: () => this.SUBRULE(this.fn) },
        ]),
      ),
  );

  /** simple: word "=" word pipeline? | word (word | redirection)* */
  private simple = this.RULE("simple", (): ast.Command => {
    const first = this.SUBRULE(this.word);
    const assignment = this.OPTION((): ast.Assignment => {
      this.CONSUME(t.Equals);
      const value = this.SUBRULE2(this.word);
      const command = this.OPTION2(() => this.SUBRULE(this.pipeline));
      return { kind: "assignment", name: first, value, command, ...this.#from(first.start) };
    });
    const words = [first];
    const redirections: ast.Redirection[] = [];
    this.MANY({
      GATE: () => !assignment,
      DEF: () =>
        this.OR([
          { ALT: () => words.push(this.SUBRULE3(this.word)) },
          { ALT: () => redirections.push(this.SUBRULE(this.redirection)) },
        ]),
    });
    return assignment ?? { kind: "simple", words, redirections, ...this.#from(first.start) };
  });

  /** group: braces redirection* */
  private group = this.RULE("group", (): ast.Command => {
    const command = this.SUBRULE(this.braces);
    const redirections: ast.Redirection[] = [];
    this.MANY(() => redirections.push(this.SUBRULE(this.redirection)));
    if (redirections.length === 0) return command;
    return { kind: "redirected", redirections, command, ...this.#from(command.start) };
  });

  /** redirected: redirection+ pipeline? */
  private redirected = this.RULE("redirected", (): ast.Redirected => {
    const start = this.#start();
    const redirections: ast.Redirection[] = [];
    this.AT_LEAST_ONE(() => redirections.push(this.SUBRULE(this.redirection)));
    const command = this.OPTION(() => this.SUBRULE(this.pipeline));
    return { kind: "redirected", redirections, command, ...this.#from(start) };
  });

  /** prefixed: ("!" | "@") pipeline */
  private prefixed = this.RULE("prefixed", (): ast.Prefixed => {
    const { image, startOffset } = this.CONSUME(t.Prefix);
    const command = this.SUBRULE(this.pipeline);
    return { kind: image === "!" ? "not" : "subshell", command, ...this.#from(startOffset) };
  });

  /** if: "if" "not" body | "if" condition body ("else" body)? */
  private if = this.RULE("if", (): ast.Command => {
    const start = this.CONSUME(t.If).startOffset;
    const ifNot = (): ast.Command => {
      this.CONSUME(t.Not);
      return { kind: "if-not", command: this.SUBRULE(this.body), ...this.#from(start) };
    };
    const plain = (): ast.Command => {
      const condition = this.SUBRULE(this.condition);
      const body = this.SUBRULE2(this.body);
      const otherwise = this.OPTION(() => this.SUBRULE(this.else).command);
      return { kind: "if", condition, body, otherwise, ...this.#from(start) };
    };
    return this.OR([{ ALT: ifNot }, { ALT: plain }]);
  });

  private else = this.RULE("else", (): ast.Prefixed => {
    const start = this.CONSUME(t.Else).startOffset;
    return { kind: "if-not", command: this.SUBRULE(this.body), ...this.#from(start) };
  });

  /** for: "for" "(" word ("in" words)? ")" body */
  private for = this.RULE("for", (): ast.For => {
    const start = this.CONSUME(t.For).startOffset;
    this.CONSUME(t.OpenParen);
    const name = this.SUBRULE(this.word);
    const items = this.OPTION(() => this.#after(t.In, this.lines));
    this.CONSUME(t.CloseParen);
    return { kind: "for", name, items, body: this.SUBRULE(this.body), ...this.#from(start) };
  });

  /** while: "while" condition body */
  private while = this.RULE("while", (): ast.While => {
    const start = this.CONSUME(t.While).startOffset;
    const condition = this.SUBRULE(this.condition);
    return { kind: "while", condition, body: this.SUBRULE(this.body), ...this.#from(start) };
  });

  /** switch: "switch" word "{" ("case" words block)* "}" */
  private switch = this.RULE("switch", (): ast.Switch => {
    const start = this.CONSUME(t.Switch).startOffset;
    const subject = this.SUBRULE(this.word);
    const cases: ast.Case[] = [];
    this.SUBRULE(this.newlines);
    this.CONSUME(t.OpenBrace);
    this.MANY(() => this.CONSUME(t.Separator));
    this.MANY2(() => {
      const start = this.#start();
      const patterns = this.#after(t.Case, this.words);
      cases.push({ kind: "case", patterns, body: this.SUBRULE(this.block), ...this.#from(start) });
    });
    this.CONSUME(t.CloseBrace);
    return { kind: "switch", subject, cases, ...this.#from(start) };
  });

  /** match: "~" word words */
  private match = this.RULE("match", (): ast.Match => {
    const start = this.#start();
    const subject = this.#after(t.Twiddle, this.word);
    return { kind: "match", subject, patterns: this.SUBRULE(this.words), ...this.#from(start) };
  });

  /** fn: "fn" word words braces? */
  private fn = this.RULE("fn", (): ast.Definition => {
    const start = this.#start();
    const names = [this.#after(t.Fn, this.word)].concat(this.SUBRULE(this.words));
    const body = this.OPTION(() => this.SUBRULE(this.braces));
    return { kind: "fn", names, body, ...this.#from(start) };
  });

  /** body: chain, which may stand on a later line, or be left out before ";" */
  private body = this.RULE("body", (): ast.Command => {
    this.SUBRULE(this.newlines);
    const start = this.#start();
    return this.OR([
      { ALT: () => this.SUBRULE(this.chain) },
      {
        GATE: () => this.LA(1).tokenType === t.Semicolon,
        ALT: (): ast.Block => ({ kind: "block", commands: [], start, end: start }),
      },
    ]);
  });

  private condition = this.RULE(
    "condition",
    (): ast.Block => this.#between(t.OpenParen, this.block, t.CloseParen),
  );

  private braces = this.RULE("braces", (): ast.Block => {
    const start = this.#start();
    return { ...this.#between(t.OpenBrace, this.block, t.CloseBrace), ...this.#from(start) };
  });

  private newlines = this.RULE("newlines", (): void => this.MANY(() => this.CONSUME(t.Newline)));

  private redirection = this.RULE("redirection", (): ast.Redirection => {
    const toFile = (): ast.Redirection => {
      const operator = this.CONSUME(t.Redirect);
      const target = this.SUBRULE(this.word);
      return this.ACTION(() => leaves.fileRedirection(operator, target));
    };
    return this.OR([
      { ALT: toFile },
      { ALT: () => this.#leaf(t.Duplicate, leaves.duplication) },
      { ALT: () => this.#leaf(t.Here, leaves.hereDocument) },
    ]);
  });

  private words = this.RULE("words", (): ast.Word[] => {
    const words: ast.Word[] = [];
    this.MANY(() => words.push(this.SUBRULE(this.word)));
    return words;
  });

  /** Words between parentheses, where they may take several lines. */
  private lines = this.RULE("lines", (): ast.Word[] => {
    const words: ast.Word[] = [];
    this.MANY(() =>
      this.OR([{ ALT: () => words.push(this.SUBRULE(this.word)) }, { ALT: () => this.CONSUME(t.Newline) }]),
    );
    return words;
  });

  /** word: part ("^" part)* */
  private word = this.RULE("word", (): ast.Word => {
    const first = this.SUBRULE(this.part);
    const parts = [first];
    this.MANY(() => {
      this.CONSUME(t.Caret);
      parts.push(this.SUBRULE2(this.part));
    });
    return parts.length === 1 ? first : { kind: "concatenation", parts, ...this.#from(first.start) };
  });

  /** part: bare | quoted | variable | "(" words ")" | ("`{" | "<{" | ">{") block "}" */
  private part = this.RULE("part", (): ast.Word => {
    const { image, startOffset: start } = this.LA(1);
    const list = (): ast.Word => {
      const items = this.#between(t.OpenParen, this.lines, t.CloseParen);
      return { kind: "list", items, ...this.#from(start) };
    };
    const substitution = (): ast.Word => {
      const body = this.#between(t.OpenSubstitution, this.block, t.CloseBrace);
      return {
        kind: "substitution",
        sigil: image[0] as ast.Substitution["sigil"],
        body,
        ...this.#from(start),
      };
    };
    return this.OR([
      { ALT: () => this.#leaf(t.Bare, leaves.bare) },
      { ALT: () => this.#leaf(t.Quoted, leaves.quoted) },
      { ALT: () => this.SUBRULE(this.variable) },
      { ALT: () => this.#nested(list) },
      { ALT: substitution },
    ]);
  });

  /** variable: ("$" | "$#" | '$"') (name | quoted | variable) ("(" words ")")? */
  private variable = this.RULE(
    "variable",
    (): ast.Variable =>
      this.#nested(() => {
        const { image, startOffset } = this.CONSUME(t.Dollar);
        const name = this.OR([
          { ALT: () => this.#leaf(t.Name, leaves.bare) },
          { ALT: () => this.#leaf(t.Quoted, leaves.quoted) },
          { ALT: () => this.SUBRULE(this.variable) },
        ]);
        const subscripts = this.OPTION(() => this.#between(t.OpenSubscript, this.lines, t.CloseParen));
        const sigil = image as ast.Variable["sigil"];
        return { kind: "variable", sigil, name, subscripts, ...this.#from(startOffset) };
      }),
  );

  #leaf<T>(type: TokenType, build: (token: IToken) => T): T {
    const token = this.CONSUME(type);
    return this.ACTION(() => build(token));
  }

  #after<T>(type: TokenType, rule: Rule<T>): T {
    this.CONSUME(type);
    return this.SUBRULE3(rule);
  }

  #between<T>(open: TokenType, rule: Rule<T>, close: TokenType): T {
    const inside = this.#after(open, rule);
    this.CONSUME(close);
    return inside;
  }

  #nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_NESTING) {
      throw new SyntaxProblem(`nested more than ${MAX_NESTING} deep`, t.spanOf(this.LA(1)));
    }
    const result = parse();
    this.#depth--;
    return result;
  }

  #start(): number {
    return this.LA(1).startOffset;
  }

  /** The span from `start` to the end of the last token that was consumed. */
  #from(start: number): ast.Span {
    const end = t.spanOf(this.LA(0)).end;
    return start >= 0 ? { start, end: Math.max(start, end || 0) } : { start: end || 0, end: end || 0 };
  }
}

/** The first command of all is let through: at a prompt, its `if` was on the line before. */
function checkIfNot(command: ast.Command, previous: ast.Command | undefined, depth: number): void {
  if (command.kind !== "if-not" || (previous ? endsInIf(previous) : depth === 0)) return;
  throw new SyntaxProblem("this does not follow an if(...)", {
    start: command.start,
    end: command.start + 1,
  });
}

function endsInIf(command: ast.Command): boolean {
  if (command.kind === "if-not") return endsInIf(command.command);
  return command.kind === "if" && (!command.otherwise || endsInIf(command.otherwise));
}
