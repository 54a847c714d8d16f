import { ParseError } from "./parse-error.ts";
import type { Block, Word } from "./syntax.ts";

export function literalWords({ commands }: Block): string[][] {
  return commands.map((command) => {
    if (command.kind === "simple" && command.redirections.length === 0) return command.words.map(literal);
    throw new ParseError("only plain commands are allowed here", command);
  });
}

function literal(word: Word): string {
  if (word.kind === "bare" || word.kind === "quoted") return word.text;
  if (word.kind === "concatenation") return word.parts.map(literal).join("");
  throw new ParseError("only plain and quoted words are allowed here", word);
}
