/** The grammar of commands, with one token of lookahead. */
import { type IToken, tokenMatcher } from "chevrotain";
import * as leaves from "./leaves.ts";
import { lazyLookahead } from "./lookahead.ts";
import { ParseError } from "./parse-error.ts";
import type * as ast from "./syntax.ts";
import * as t from "./tokens.ts";
import { WordParser } from "./word-parser.ts";

export class Parser extends WordParser {
  /** Validation is slow, and gives the same answer every time: a test turns it on. */
  constructor({ validate = false } = {}) {
    super(t.VOCABULARY, { maxLookahead: 1, lookaheadStrategy: lazyLookahead, skipValidations: !validate });
    this.performSelfAnalysis();
  }

  /** Undefined after a failure, which is then in `errors`. */
  read(tokens: IToken[]): ast.Block | undefined {
    this.input = tokens;
    this.depth = 0;
    const script = this.block();
    return this.errors.length > 0 ? undefined : script;
  }

  /** block: (separator | (chain | link+) ("&" | separator | end))* */
  protected block = this.RULE("block", (): ast.Block => {
    const start = this.nextOffset();
    const commands: ast.Command[] = [];
    let separated = true;
    const separator = (): void => {
      this.CONSUME(t.Separator);
      separated = true;
    };
    // In rc a command may be empty, so a line can start with `||` and act on the status of the one before.
    const continuation = (): ast.Command => {
      const start = this.nextOffset();
      const first: ast.Block = { kind: "block", commands: [], start, end: start };
      const links: ast.Link[] = [];
      this.AT_LEAST_ONE(() => links.push(this.SUBRULE(this.link)));
      return { kind: "chain", first, links, ...this.spanFrom(start) };
    };
    const command = (): void => {
      const continues = this.LA(1).tokenType === t.Logical;
      const chain = this.OR2([{ ALT: () => this.SUBRULE(this.chain) }, { ALT: continuation }]);
      const ampersand = this.OPTION(() => this.CONSUME(t.Ampersand));
      this.ACTION(() => checkIfNot(chain, commands.at(-1), this.depth));
      if (ampersand) commands.push({ kind: "background", command: chain, ...this.spanFrom(chain.start) });
      else commands.push(continues && chain.kind === "chain" ? joinToLast(commands, chain) : chain);
      separated = ampersand !== undefined;
    };
    this.MANY({
      GATE: () => separated || tokenMatcher(this.LA(1), t.Separator),
      DEF: () => this.OR([{ ALT: separator }, { ALT: command }]),
    });
    return { kind: "block", commands, ...this.spanFrom(start) };
  });

  /** chain: pipeline link* */
  private chain = this.RULE("chain", (): ast.Command => {
    const first = this.SUBRULE(this.pipeline);
    const links: ast.Link[] = [];
    this.MANY(() => links.push(this.SUBRULE(this.link)));
    return links.length === 0 ? first : { kind: "chain", first, links, ...this.spanFrom(first.start) };
  });

  /** link: ("&&" | "||") pipeline */
  private link = this.RULE("link", (): ast.Link => {
    const operator = this.CONSUME(t.Logical).image as ast.Link["operator"];
    this.SUBRULE(this.newlines);
    return { operator, command: this.SUBRULE(this.pipeline) };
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
    return pipes.length === 0 ? first : { kind: "pipeline", stages, pipes, ...this.spanFrom(first.start) };
  });

  private command = this.RULE(
    "command",
    (): ast.Command =>
      this.nested(() =>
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

  /** simple: word "=" (word pipeline?)? | word (word | redirection)* */
  private simple = this.RULE("simple", (): ast.Command => {
    const first = this.SUBRULE(this.word);
    const assignment = this.OPTION((): ast.Assignment => {
      this.CONSUME(t.Equals);
      const none: ast.List = { kind: "list", items: [], ...this.spanFrom(this.lastEnd()) };
      const rest = this.OPTION2(() => ({
        value: this.SUBRULE2(this.word),
        command: this.OPTION3(() => this.SUBRULE(this.pipeline)),
      }));
      const { value = none, command } = rest ?? {};
      return { kind: "assignment", name: first, value, command, ...this.spanFrom(first.start) };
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
    return assignment ?? { kind: "simple", words, redirections, ...this.spanFrom(first.start) };
  });

  /** group: braces redirection* */
  private group = this.RULE("group", (): ast.Command => {
    const command = this.SUBRULE(this.braces);
    const redirections: ast.Redirection[] = [];
    this.MANY(() => redirections.push(this.SUBRULE(this.redirection)));
    if (redirections.length === 0) return command;
    return { kind: "redirected", redirections, command, ...this.spanFrom(command.start) };
  });

  /** redirected: redirection+ pipeline? */
  private redirected = this.RULE("redirected", (): ast.Redirected => {
    const start = this.nextOffset();
    const redirections: ast.Redirection[] = [];
    this.AT_LEAST_ONE(() => redirections.push(this.SUBRULE(this.redirection)));
    const command = this.OPTION(() => this.SUBRULE(this.pipeline));
    return { kind: "redirected", redirections, command, ...this.spanFrom(start) };
  });

  /** prefixed: ("!" | "@") pipeline */
  private prefixed = this.RULE("prefixed", (): ast.Prefixed => {
    const { image, startOffset } = this.CONSUME(t.Prefix);
    const command = this.SUBRULE(this.pipeline);
    return { kind: image === "!" ? "not" : "subshell", command, ...this.spanFrom(startOffset) };
  });

  /** if: "if" "not" body | "if" condition body ("else" body)? */
  private if = this.RULE("if", (): ast.Command => {
    const start = this.CONSUME(t.If).startOffset;
    const ifNot = (): ast.Command => {
      this.CONSUME(t.Not);
      return { kind: "if-not", command: this.SUBRULE(this.body), ...this.spanFrom(start) };
    };
    const plain = (): ast.Command => {
      const condition = this.SUBRULE(this.condition);
      const body = this.SUBRULE2(this.body);
      const otherwise = this.OPTION(() => this.SUBRULE(this.else).command);
      return { kind: "if", condition, body, otherwise, ...this.spanFrom(start) };
    };
    return this.OR([{ ALT: ifNot }, { ALT: plain }]);
  });

  private else = this.RULE("else", (): ast.Prefixed => {
    const start = this.CONSUME(t.Else).startOffset;
    return { kind: "if-not", command: this.SUBRULE(this.body), ...this.spanFrom(start) };
  });

  /** for: "for" "(" word ("in" words)? ")" body */
  private for = this.RULE("for", (): ast.For => {
    const start = this.CONSUME(t.For).startOffset;
    this.CONSUME(t.OpenParen);
    const name = this.SUBRULE(this.word);
    const items = this.OPTION(() => this.after(t.In, this.lines));
    this.CONSUME(t.CloseParen);
    return { kind: "for", name, items, body: this.SUBRULE(this.body), ...this.spanFrom(start) };
  });

  /** while: "while" condition body */
  private while = this.RULE("while", (): ast.While => {
    const start = this.CONSUME(t.While).startOffset;
    const condition = this.SUBRULE(this.condition);
    return { kind: "while", condition, body: this.SUBRULE(this.body), ...this.spanFrom(start) };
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
      const start = this.nextOffset();
      const patterns = this.after(t.Case, this.words);
      cases.push({ kind: "case", patterns, body: this.SUBRULE(this.block), ...this.spanFrom(start) });
    });
    this.CONSUME(t.CloseBrace);
    return { kind: "switch", subject, cases, ...this.spanFrom(start) };
  });

  /** match: "~" word words */
  private match = this.RULE("match", (): ast.Match => {
    const start = this.nextOffset();
    const subject = this.after(t.Twiddle, this.word);
    return { kind: "match", subject, patterns: this.SUBRULE(this.words), ...this.spanFrom(start) };
  });

  /** fn: "fn" word words braces? */
  private fn = this.RULE("fn", (): ast.Definition => {
    const start = this.nextOffset();
    const names = [this.after(t.Fn, this.word)].concat(this.SUBRULE(this.words));
    const body = this.OPTION(() => this.SUBRULE(this.braces));
    return { kind: "fn", names, body, ...this.spanFrom(start) };
  });

  /** body: chain, which may stand on a later line, or be left out before ";" */
  private body = this.RULE("body", (): ast.Command => {
    this.SUBRULE(this.newlines);
    const end = this.lastEnd();
    return this.OR([
      { ALT: () => this.SUBRULE(this.chain) },
      {
        GATE: () => this.LA(1).tokenType === t.Semicolon,
        ALT: (): ast.Block => ({ kind: "block", commands: [], start: end, end }),
      },
    ]);
  });

  private condition = this.RULE(
    "condition",
    (): ast.Block => this.between(t.OpenParen, this.block, t.CloseParen),
  );

  protected braces = this.RULE("braces", (): ast.Block => {
    const start = this.nextOffset();
    return { ...this.between(t.OpenBrace, this.block, t.CloseBrace), ...this.spanFrom(start) };
  });

  private newlines = this.RULE("newlines", (): void => this.MANY(() => this.CONSUME(t.Newline)));
}

/** Takes the last of `commands` as the left side of a line that starts with `&&` or `||`, so that it counts as tested. */
function joinToLast(commands: ast.Command[], line: ast.Chain): ast.Chain {
  const last = commands.at(-1);
  if (!last || last.kind === "background") return line;
  commands.pop();
  if (last.kind !== "chain") return { ...line, first: last, start: last.start };
  for (const link of line.links) (last.links as ast.Link[]).push(link);
  return { ...last, end: line.end };
}

/** The first command of all is let through: at a prompt, its `if` was on the line before. */
function checkIfNot(command: ast.Command, previous: ast.Command | undefined, depth: number): void {
  if (command.kind !== "if-not" || (previous ? endsInIf(previous) : depth === 0)) return;
  throw new ParseError("this does not follow an if(...)", {
    start: command.start,
    end: command.start + 1,
  });
}

function endsInIf(command: ast.Command): boolean {
  if (command.kind === "if-not") return endsInIf(command.command);
  return command.kind === "if" && (!command.otherwise || endsInIf(command.otherwise));
}
