/**
 * Text that is nothing but bare words, `;` and newlines needs no grammar. Most one-liners are like
 * that, and setting Chevrotain up would take longer than running them. A property test holds this
 * to the tree that the parser builds.
 */
import { MAX_TOKENS } from "./problem.ts";
import type { Bare, Block, Simple } from "./syntax.ts";

const SYNTAX = /[#&|^$=`'{}()<>\\]/;
const KEYWORD = /^(?:if|else|for|while|switch|case|fn|[~!@])$/;

/** Undefined if `text` needs the parser. */
export function parsePlain(text: string): Block | undefined {
  if (text.length > MAX_TOKENS || SYNTAX.test(text)) return undefined;
  const commands: Simple[] = [];
  for (const command of text.matchAll(/[^;\n]+/g)) {
    const words = [...command[0].matchAll(/[^ \t]+/g)].map(({ 0: text, index }): Bare => {
      const start = command.index + index;
      return { kind: "bare", text, start, end: start + text.length };
    });
    const [first, last] = [words[0], words.at(-1)];
    if (!first || !last) continue;
    if (KEYWORD.test(first.text)) return undefined;
    commands.push({ kind: "simple", words, redirections: [], start: first.start, end: last.end });
  }
  return { kind: "block", commands, start: 0, end: text.length };
}
