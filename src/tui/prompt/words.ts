/** Reads the command being typed from its tokens, since it may not parse yet, and runs nothing. */
import { type Lexeme, type Span, tokenize } from "../../../grammar/index.ts";
import { splitHome } from "../../shell/expansion/tilde.ts";

export interface TypedWord extends Span {
  readonly lexemes: readonly Lexeme[];
  /** The file of a redirection, and so no argument. */
  readonly redirected: boolean;
}

export type VariableLookup = (name: string) => readonly string[];

const IN_WORDS = new Set<Lexeme["kind"]>(["command", "word", "quoted", "variable", "assignment"]);

const isInWord = ({ kind, text }: Lexeme): boolean => IN_WORDS.has(kind) || text === "^";

/** The words of the last command in `text`, after any assignments; none if it has not begun. */
export function lastCommand(text: string): TypedWord[] {
  const lexemes = tokenize(text);
  const leader = lexemes.findLastIndex((lexeme) => lexeme.leads);
  const own = lexemes.slice(Math.max(0, leader));
  const hasEnded = own.some(({ kind, text }) => kind === "operator" && text !== "^");
  return leader < 0 || hasEnded ? [] : wordsOf(own);
}

/** Joins the lexemes that touch. */
export function wordsOf(lexemes: readonly Lexeme[]): TypedWord[] {
  const words: TypedWord[] = [];
  for (const [index, lexeme] of lexemes.entries()) {
    if (!isInWord(lexeme)) continue;
    const { start, end } = lexeme;
    const last = words.at(-1);
    const before = lexemes[index - 1];
    const redirected = before?.kind === "redirect" && !before.text.includes("=");
    if (last?.end === start) words.splice(-1, 1, { ...last, end, lexemes: [...last.lexemes, lexeme] });
    else words.push({ start, end, lexemes: [lexeme], redirected });
  }
  return words;
}

/** What a word stands for, with `~/`, quotes and variables expanded and patterns left as they are. */
export function valuesOf(
  { lexemes }: Pick<TypedWord, "lexemes">,
  variables: VariableLookup,
): readonly string[] {
  const parts = lexemes.flatMap(({ kind, text }, index): (readonly string[])[] => {
    if (kind === "variable") return text.startsWith("$") ? [] : [variables(text)];
    if (kind === "quoted") return [[unquote(text)]];
    const isFirst = index === 0 || lexemes[index - 1]?.kind === "assignment";
    if (isFirst && text.includes("/")) return [[withHome(text, variables("home"))]];
    return text === "^" ? [] : [[text]];
  });
  return parts.reduce(concatenate, [""]);
}

const concatenate = (left: readonly string[], right: readonly string[]): string[] =>
  Array.from(
    { length: left.length && right.length && Math.max(left.length, right.length) },
    (_, index) => (left[index] ?? left[0] ?? "") + (right[index] ?? right[0] ?? ""),
  );

/** `text` with its leading `~` or `~name` expanded. */
export function withHome(text: string, ownHome: readonly string[]): string {
  const [[home] = [], rest] = splitHome(text, ownHome) ?? [];
  return home === undefined ? text : home + rest;
}

/** The closing quote may not have been typed yet. */
const unquote = (text: string): string => text.slice(1).replace(/'('?)/g, "$1");
