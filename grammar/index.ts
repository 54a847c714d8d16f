export { hintForCommand } from "./habits.ts";
export { literalCommands } from "./literal.ts";
export { type ParseResult, parse } from "./parse.ts";
export { SyntaxProblem } from "./problem.ts";
export { quote } from "./quote.ts";
export type * from "./syntax.ts";
export { type Lexeme, type LexemeKind, tokenize } from "./tokenize.ts";
