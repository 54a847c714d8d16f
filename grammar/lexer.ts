import { Lexer } from "chevrotain";
import { applyContext } from "./context.ts";
import { type HerePlacement, resetHereDocuments } from "./here.ts";
import { type Token, VOCABULARY } from "./tokens.ts";

/** The checks and the first-character index would cost every start-up more than they save. */
const lexer = new Lexer(VOCABULARY, {
  positionTracking: "onlyOffset",
  safeMode: true,
  skipValidations: true,
});

/** What cannot be a token becomes a Stray or an UnclosedQuote, for the parser to refuse. */
export function lex(
  text: string,
  herePlacement: HerePlacement = "next-line",
): { tokens: Token[]; comments: Token[] } {
  resetHereDocuments(herePlacement);
  const { tokens, groups } = lexer.tokenize(text);
  return { tokens: applyContext(tokens), comments: groups.comments ?? [] };
}
