/** From words in the syntax tree to lists of strings. Nothing is ever split or expanded a second time. */

import { escapeBackslashes, escapePattern } from "../../../grammar/pattern.ts";
import type { Concatenation, HereDocument, Substitution, Variable, Word } from "../../../grammar/syntax.ts";
import type { Frame } from "../interpreter/frame.ts";
import { SESSION_VARIABLES, type Words } from "../interpreter/variables.ts";
import { checkListSize } from "../limits.ts";
import { andThen, type Eventual, reduce } from "./eventual.ts";
import { glob } from "./glob.ts";
import { substitute } from "./substitution.ts";
import { startsWithTilde, type TildeForms, withHome } from "./tilde.ts";

/** Plain text, or patterns as pattern.ts writes them. */
type Form = "text" | "pattern";

/** With file names matched. */
export const expandArguments = (words: readonly Word[], frame: Frame): Eventual<Words> =>
  gather(words, (written) => {
    const word = expandTilde(written, frame, "all");
    return mayBePattern(word) ? matchFiles(word, frame) : expand(word, frame, "text");
  });

export const expandText = (words: readonly Word[], frame: Frame): Eventual<Words> =>
  gather(words, (word) => expand(expandTilde(word, frame, "slash"), frame, "text"));

export const expandPatterns = (words: readonly Word[], frame: Frame): Eventual<Words> =>
  gather(words, (word) => expand(expandTilde(word, frame, "slash"), frame, "pattern"));

export const expandName = (word: Word, frame: Frame): Eventual<string> =>
  word.kind === "bare"
    ? word.text
    : andThen(expand(word, frame, "text"), (words) => single(words, "a variable's name"));

const expandTilde = (word: Word, { variables }: Frame, forms: TildeForms): Word =>
  startsWithTilde(word) ? withHome(word, variables.get("home"), forms) : word;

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

function gather<T>(items: readonly T[], each: (item: T) => Eventual<Words>): Eventual<Words> {
  if (items.length === 1) return each(items[0] as T);
  let size = 0;
  const add = (all: string[], item: T): Eventual<string[]> =>
    andThen(each(item), (words) => {
      size += textSize(words);
      checkListSize(all.length + words.length, size);
      for (const word of words) all.push(word);
      return all;
    });
  return reduce(items, add, []);
}

const textSize = (words: Words): number => words.reduce((size, word) => size + word.length, 0);

export function runsCommands(word: Word): boolean {
  if (word.kind === "list") return word.items.some(runsCommands);
  if (word.kind === "concatenation") return word.parts.some(runsCommands);
  if (word.kind === "variable")
    return runsCommands(word.name) || (word.subscripts?.some(runsCommands) ?? false);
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

function expand(word: Word, frame: Frame, form: Form): Eventual<Words> {
  const literally = form === "text" ? unchanged : escapeAll;
  switch (word.kind) {
    case "bare":
      return [form === "text" ? word.text : escapeBackslashes(word.text)];
    case "quoted":
      return literally([word.text]);
    case "variable":
      return andThen(expandVariable(word, frame), literally);
    case "substitution":
      return andThen(expandSubstitution(word, frame), literally);
    case "list":
      return gather(word.items, (item) => expand(item, frame, form));
    case "concatenation":
      return expandConcatenation(word, frame, form);
  }
}

const unchanged = (words: Words): Words => words;
const escapeAll = (words: Words): Words => words.map(escapePattern);

function expandSubstitution(word: Substitution, frame: Frame): Eventual<Words> {
  const separators = word.separators ? expandText([word.separators], frame) : frame.variables.get("ifs");
  return andThen(separators, (words) => substitute(word, frame, words.join("")));
}

function expandConcatenation({ parts }: Concatenation, frame: Frame, form: Form): Eventual<Words> {
  const join = (left: Words, part: Word): Eventual<Words> =>
    andThen(expand(part, frame, form), (right) => concatenate(left, right));
  return andThen(expand(parts[0] as Word, frame, form), (first) => reduce(parts, join, first, 1));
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

function expandVariable({ sigil, name, subscripts }: Variable, frame: Frame): Eventual<Words> {
  const whole = andThen(expandName(name, frame), (text) => lookUp(text, frame));
  const value = subscripts ? andThen(whole, (words) => select(words, subscripts, frame)) : whole;
  if (sigil === "$") return value;
  return andThen(value, (words) => [sigil === "$#" ? String(words.length) : words.join(" ")]);
}

const select = (words: Words, subscripts: readonly Word[], frame: Frame): Eventual<Words> =>
  andThen(expandText(subscripts, frame), (ranges) => gather(ranges, (range) => slice(words, range)));

export function lookUp(name: string, { variables, runtime }: Frame): Eventual<Words> {
  const value = variables.get(name);
  if (value.length > 0 || !SESSION_VARIABLES.has(name)) return value;
  return runtime.session
    .environment()
    .then((environment: Readonly<Record<string, string>>) => [environment[name] ?? ""]);
}

/** `n`, `m-n` or `m-`, counted from 1. Anything else selects nothing. */
function slice(value: Words, range: string): Words {
  const [, first = 0, dash, last] = /^(\d+)(-)?(\d*)$/.exec(range) ?? [];
  if (Number(first) < 1) return [];
  return value.slice(Number(first) - 1, dash ? Number(last || value.length) : Number(first));
}
