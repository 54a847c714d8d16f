/**
 * Text that is nothing but bare words, `;` and newlines needs no grammar. Most one-liners are like
 * that, and setting Chevrotain up would take longer than running them. A property test holds this
 * to the tree that the parser builds.
 */
import { MAX_TOKENS } from "./parse-error.ts";
import type { Bare, Block, Simple } from "./syntax.ts";

const SYNTAX = /[#&|^$=`'{}()<>\\]/;
const KEYWORD = /^(?:if|else|for|while|switch|case|fn|[~!@])$/;

/** Undefined if `text` needs the parser. */
export function parsePlain(text: string): Block | undefined {
  if (text.length > MAX_TOKENS || SYNTAX.test(text)) return undefined;
  const commands: Simple[] = [];
  let start = 0;
  for (const line of text.split(/[;\n]/)) {
    const words: Bare[] = [];
    for (const word of line.split(/[ \t]/)) {
      if (word !== "") words.push({ kind: "bare", text: word, start, end: start + word.length });
      start += word.length + 1;
    }
    const [first, last] = [words[0], words[words.length - 1]];
    if (!first || !last) continue;
    if (KEYWORD.test(first.text)) return undefined;
    commands.push({ kind: "simple", words, redirections: [], start: first.start, end: last.end });
  }
  return { kind: "block", commands, start: 0, end: text.length };
}
