/** From words in the syntax tree to lists of strings. Nothing is ever split or expanded a second time. */

import { escapeBackslashes, escapePattern } from "../../../grammar/pattern.ts";
import type { Concatenation, HereDocument, Variable, Word } from "../../../grammar/syntax.ts";
import type { Frame } from "../interpreter/frame.ts";
import { SESSION_VARIABLES, type Words } from "../interpreter/variables.ts";
import { checkListSize } from "../limits.ts";
import { glob } from "./glob.ts";
import { substitute } from "./substitution.ts";

/** Plain text, or patterns as pattern.ts writes them. */
type Form = "text" | "pattern";

/** With file names matched. */
export const expandArguments = (words: readonly Word[], frame: Frame): Promise<Words> =>
  gather(words, (word) => (mayBePattern(word) ? matchFiles(word, frame) : expand(word, frame, "text")));

export const expandText = (words: readonly Word[], frame: Frame): Promise<Words> =>
  gather(words, (word) => expand(word, frame, "text"));

export const expandPatterns = (words: readonly Word[], frame: Frame): Promise<Words> =>
  gather(words, (word) => expand(word, frame, "pattern"));

export async function expandName(word: Word, frame: Frame): Promise<string> {
  return word.kind === "bare" ? word.text : single(await expand(word, frame, "text"), "a variable's name");
}

export function single(words: Words, what: string): string {
  const [word] = words;
  if (word === undefined || words.length > 1)
    throw new Error(`${what} must be one word, not ${words.length}`);
  return word;
}

const HERE_VARIABLE = /\$(?:\$|([\p{L}\p{N}_*]+)\^?)/gu;

export async function expandHere({ text, quoted }: HereDocument, frame: Frame): Promise<string> {
  if (quoted) return text;
  const values = new Map<string, Words>();
  for (const [, name] of text.matchAll(HERE_VARIABLE)) if (name) values.set(name, await lookUp(name, frame));
  let size = text.length;
  return text.replace(HERE_VARIABLE, (_, name?: string) => {
    const value = name === undefined ? "$" : (values.get(name) ?? []).join(" ");
    size += value.length;
    checkListSize(0, size);
    return value;
  });
}

async function gather<T>(items: readonly T[], each: (item: T) => Words | Promise<Words>): Promise<Words> {
  const all: string[] = [];
  let size = 0;
  for (const item of items) {
    const words = await each(item);
    size += textSize(words);
    checkListSize(all.length + words.length, size);
    for (const word of words) all.push(word);
  }
  return all;
}

const textSize = (words: Words): number => words.reduce((size, word) => size + word.length, 0);

export function runsCommands(word: Word): boolean {
  if (word.kind === "list") return word.items.some(runsCommands);
  if (word.kind === "concatenation") return word.parts.some(runsCommands);
  if (word.kind === "variable") return [word.name, ...(word.subscripts ?? [])].some(runsCommands);
  return word.kind === "substitution";
}

function mayBePattern(word: Word): boolean {
  if (word.kind === "list") return word.items.some(mayBePattern);
  if (word.kind === "concatenation") return word.parts.some(mayBePattern);
  return word.kind === "bare" && /[*?[]/.test(word.text);
}

async function matchFiles(word: Word, frame: Frame): Promise<Words> {
  const { view, cwd } = frame.scope;
  return gather(await expand(word, frame, "pattern"), (pattern) => glob(view.current, cwd, pattern));
}

function expand(word: Word, frame: Frame, form: Form, startsWord: boolean = true): Words | Promise<Words> {
  const literally = (words: Words): Words => (form === "text" ? words : words.map(escapePattern));
  switch (word.kind) {
    case "bare": {
      const text = form === "text" ? word.text : escapeBackslashes(word.text);
      if (!startsWord || !text.startsWith("~/")) return [text];
      return concatenate(literally(frame.variables.get("home")), [text.slice(1)]);
    }
    case "quoted":
      return literally([word.text]);
    case "variable":
      return expandVariable(word, frame).then(literally);
    case "substitution":
      return substitute(word, frame).then(literally);
    case "list":
      return gather(word.items, (item) => expand(item, frame, form, startsWord));
    case "concatenation":
      return expandConcatenation(word, frame, form, startsWord);
  }
}

async function expandConcatenation(
  { parts }: Concatenation,
  frame: Frame,
  form: Form,
  startsWord: boolean,
): Promise<Words> {
  let result: Words | undefined;
  for (const part of parts) {
    const words = await expand(part, frame, form, startsWord && !result);
    result = result ? concatenate(result, words) : words;
  }
  return result ?? [];
}

/** Pairwise, or one word with each of a list. */
function concatenate(left: Words, right: Words): Words {
  const count = Math.max(left.length, right.length);
  if (count === 0) return [];
  if (left.length === 0 || right.length === 0) {
    throw new Error('cannot join text to an empty list; $"name gives an unset variable as empty text');
  }
  if (left.length !== right.length && left.length > 1 && right.length > 1) {
    throw new Error(`cannot join a list of ${left.length} words to one of ${right.length}`);
  }
  checkListSize(count, (textSize(left) * count) / left.length + (textSize(right) * count) / right.length);
  return Array.from({ length: count }, (_, index) => `${left[index] ?? left[0]}${right[index] ?? right[0]}`);
}

async function expandVariable({ sigil, name, subscripts }: Variable, frame: Frame): Promise<Words> {
  const whole = await lookUp(await expandName(name, frame), frame);
  const value = subscripts
    ? await gather(await expandText(subscripts, frame), (range) => slice(whole, range))
    : whole;
  if (sigil === "$#") return [String(value.length)];
  return sigil === '$"' ? [value.join(" ")] : value;
}

export async function lookUp(name: string, { variables, runtime }: Frame): Promise<Words> {
  const value = variables.get(name);
  if (value.length > 0 || !SESSION_VARIABLES.has(name)) return value;
  const environment: Readonly<Record<string, string>> = await runtime.session.environment();
  return [environment[name] ?? ""];
}

/** `n`, `m-n` or `m-`, counted from 1. Anything else selects nothing. */
function slice(value: Words, range: string): Words {
  const [, first = 0, dash, last] = /^(\d+)(-)?(\d*)$/.exec(range) ?? [];
  if (Number(first) < 1) return [];
  return value.slice(Number(first) - 1, dash ? Number(last || value.length) : Number(first));
}
