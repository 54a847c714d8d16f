/**
 * rc's patterns: `*`, `?`, `[a-z]` and `[~a-z]`. Only those written bare in the script count, so
 * within the shell a pattern is text in which a backslash protects the character after it.
 */
export const escapePattern = (text: string): string => text.replace(/[\\*?[]/g, "\\$&");

/** For bare text, where a backslash is an ordinary character. */
export const escapeBackslashes = (text: string): string => text.replaceAll("\\", "\\\\");

export const literalOf = (pattern: string): string => pattern.replace(/\\(.)/gsu, "$1");

const ELEMENT = /\\.|\[(?:\\.|[^\\\]]){1,256}\]|./gsu;
const CLASS_MEMBER = /\\?(.)(?:-\\?(.))?/gsu;

type Element = "*" | ((character: string) => boolean);

const isWild = (element: string): boolean => /^(?:[*?]|\[.)/su.test(element);

export const hasWildcards = (pattern: string): boolean => pattern.match(ELEMENT)?.some(isWild) ?? false;

export function matcher(pattern: string): (subject: string) => boolean {
  if (!hasWildcards(pattern)) {
    const literal = literalOf(pattern);
    return (subject) => subject === literal;
  }
  const elements = pattern.match(ELEMENT)?.map(compile) ?? [];
  return (subject) => matches(elements, [...subject]);
}

/** A pattern that is given to a flag, as one is to `find -name`, may negate a class as sh does. */
export const withRcNegation = (pattern: string): string =>
  pattern.replace(ELEMENT, (element) => element.replace(/^\[[!^](?=.+\])/su, "[~"));

/** For a flag's pattern. It matches its own spelling too, so that `[id].tsx` needs no escape. */
export function nameMatcher(pattern: string): (name: string) => boolean {
  const matches = matcher(pattern);
  return (name) => name === pattern || matches(name);
}

function compile(element: string): Element {
  if (element === "*") return element;
  if (element === "?") return () => true;
  if (isWild(element)) return compileClass(element.slice(1, -1));
  const literal = literalOf(element);
  return (character) => character === literal;
}

function compileClass(members: string): Element {
  const isComplement = members.startsWith("~");
  const ranges = [...members.slice(Number(isComplement)).matchAll(CLASS_MEMBER)].map(
    ([, from = "", to = from]) => (from <= to ? { low: from, high: to } : { low: to, high: from }),
  );
  return (character) =>
    ranges.some(({ low, high }) => low <= character && character <= high) !== isComplement;
}

/** Only the latest star is ever retried, so no pattern takes exponential time. */
function matches(elements: readonly Element[], subject: readonly string[]): boolean {
  let element = 0;
  let retry: { element: number; at: number } | undefined;
  for (let at = 0; at < subject.length; ) {
    const test = elements[element++];
    if (test === "*") retry = { element, at };
    else if (test?.(subject[at] as string)) at++;
    else if (!retry) return false;
    else [element, at] = [retry.element, ++retry.at];
  }
  return elements.slice(element).every((rest) => rest === "*");
}

/** A test for holding `query`, in which case matters only if `query` has a capital. */
export function substringMatcher(query: string): (text: string) => boolean {
  const exact = query !== query.toLowerCase();
  return (text) => (exact ? text : text.toLowerCase()).includes(query);
}
