/** Colours the input by the tokens of the shell's own lexer. */
import { type Lexeme, type LexemeKind, tokenize } from "../../../grammar/index.ts";
import type { Palette, Style } from "../../shell/palette.ts";
import type { StyledRun } from "./line.ts";

/** A longer paste stays plain, so that keys stay quick. */
const LONGEST_HIGHLIGHTED = 20_000;

const STYLES: Partial<Record<LexemeKind, Exclude<keyof Palette, "layer">>> = {
  quoted: "yellow",
  heredoc: "yellow",
  variable: "magenta",
  assignment: "magenta",
  keyword: "blue",
  operator: "blue",
  bracket: "blue",
  redirect: "blue",
  comment: "grey",
  error: "red",
};

/** The empty line does without the lexer, whose first use would delay the first prompt. */
const lexemesOf = (text: string): Lexeme[] =>
  text === "" || text.length > LONGEST_HIGHLIGHTED ? [] : tokenize(text);

/** A command's name, when it is one plain word. */
const isName = (lexeme: Lexeme, next: Lexeme | undefined): boolean =>
  lexeme.kind === "command" &&
  !(next?.start === lexeme.end && (next.kind === "quoted" || /^[$^`]/.test(next.text)));

export function commandNames(text: string): string[] {
  const lexemes = lexemesOf(text);
  const names = lexemes.filter((lexeme, index) => isName(lexeme, lexemes[index + 1]));
  return [...new Set(names.map((lexeme) => lexeme.text))];
}

/** `exists` lacks the commands that are still being looked for. */
export function highlight(text: string, exists: ReadonlyMap<string, boolean>, paint: Palette): StyledRun[] {
  const styleOf = ({ kind, text }: Lexeme): Style | undefined => {
    if (kind === "word") return text.startsWith("-") ? paint.cyan : undefined;
    if (kind !== "command") return STYLES[kind] && paint[STYLES[kind]];
    if (!exists.has(text)) return undefined;
    return exists.get(text) ? paint.bold : (name) => paint.red(paint.underline(name));
  };
  const runs: StyledRun[] = [];
  let done = 0;
  for (const lexeme of lexemesOf(text)) {
    if (lexeme.start < done) continue;
    runs.push({ text: text.slice(done, lexeme.start) });
    runs.push({ text: text.slice(lexeme.start, lexeme.end), style: styleOf(lexeme) });
    done = lexeme.end;
  }
  return [...runs, { text: text.slice(done) }];
}
