import { parse } from "./parse.ts";
import { SyntaxProblem } from "./problem.ts";
import type { Word } from "./syntax.ts";

/**
 * The words of each command in `text`, for input that must stay data. Quotes and comments work,
 * and `*` is an ordinary character. Anything else that the shell would act on is a SyntaxProblem.
 */
export function literalCommands(text: string): string[][] {
  const result = parse(text);
  if (!result.ok) throw result.error;
  return result.script.commands.map((command) => {
    if (command.kind === "simple" && command.redirections.length === 0) return command.words.map(literal);
    throw new SyntaxProblem("only plain commands are allowed here", command);
  });
}

function literal(word: Word): string {
  if (word.kind === "bare" || word.kind === "quoted") return word.text;
  if (word.kind === "concatenation") return word.parts.map(literal).join("");
  throw new SyntaxProblem("only plain and quoted words are allowed here", word);
}
