/** Nodes that are read out of a single token. */
import type { IToken } from "chevrotain";
import type { HereText } from "./here.ts";
import { ParseError } from "./parse-error.ts";
import type * as ast from "./syntax.ts";
import { spanOf } from "./tokens.ts";

const MAX_DESCRIPTOR = 255;

export const bare = (token: IToken): ast.Bare => ({ kind: "bare", text: token.image, ...spanOf(token) });

export const quoted = (token: IToken): ast.Quoted => ({
  kind: "quoted",
  text: token.image.slice(1, -1).replaceAll("''", "'"),
  ...spanOf(token),
});

/** The numbers in an operator's brackets, as in `>[2=1]`. */
function descriptors(token: IToken): number[] {
  const inside = /^[<>|]+\[([\d=]+)\]/.exec(token.image)?.[1];
  const numbers = inside?.split("=").filter(Boolean).map(Number) ?? [];
  if (numbers.every((number) => number <= MAX_DESCRIPTOR)) return numbers;
  throw new ParseError(`file descriptors go up to ${MAX_DESCRIPTOR}`, spanOf(token));
}

export function pipe(token: IToken): ast.Pipe {
  const [from = 1, to = 0] = descriptors(token);
  return { from, to };
}

export function fileRedirection(token: IToken, target: ast.Word): ast.FileRedirection {
  const operator = token.image.replace(/\[.*/, "") as ast.FileRedirection["operator"];
  const [fd = operator.startsWith("<") ? 0 : 1] = descriptors(token);
  return { kind: "file", fd, operator, target, start: token.startOffset, end: target.end };
}

export function duplication(token: IToken): ast.Duplication {
  const [fd = 1, from] = descriptors(token);
  return { kind: "duplicate", fd, from, ...spanOf(token) };
}

export function hereDocument(token: IToken): ast.HereDocument {
  const { marker, quoted, text }: HereText = token.payload;
  const [fd = 0] = descriptors(token);
  if (text !== undefined) return { kind: "here", fd, text, quoted, ...spanOf(token) };
  throw new ParseError(`no line ${marker} ends this here document`, spanOf(token), { incomplete: true });
}
