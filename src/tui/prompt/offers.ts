/** Narrows what could go in a place to what fits the letters typed there. */
import { quote } from "../../../grammar/quote.ts";
import { forEachPaced, groupedByName } from "../paced.ts";
import type { Candidate } from "./menu.ts";

export interface Offer extends Partial<Omit<Candidate, "text">> {
  /** Not yet quoted. */
  readonly value: string;
  /** What follows it on the line; by default a blank. */
  readonly suffix?: string;
}

export interface Completion {
  /** Where the text to be replaced begins. It ends at the cursor. */
  readonly start: number;
  readonly candidates: readonly Candidate[];
  /** What they all begin with, if that is more than was typed. */
  readonly shared: string | undefined;
}

export const quotePath = (path: string): string =>
  path
    .split("/")
    .map((name) => name && quote(name))
    .join("/");

/** Those that start with `typed`; failing that in any case; failing that, those that hold it. */
export function fitting<T>(all: readonly T[], typed: string, textOf: (item: T) => string): T[] {
  const lower = typed.toLowerCase();
  const tests = [
    (text: string) => text.startsWith(typed),
    (text: string) => text.toLowerCase().startsWith(lower),
    (text: string) => text.toLowerCase().includes(lower),
  ];
  const test = tests.find((passes) => all.some((item) => passes(textOf(item))));
  return test ? all.filter((item) => test(textOf(item))) : [];
}

/** Of two offers with one value, the first counts. `spell` turns a value into the line's text. */
export async function offering(
  start: number,
  typed: string,
  offers: readonly Offer[],
  spell: (value: string) => string = quote,
): Promise<Completion> {
  const nameOf = ({ value }: Offer): string => value;
  const sorted = (await groupedByName(fitting(offers, typed, nameOf), nameOf)).map(
    ([first]) => first as Offer,
  );
  const candidates: Candidate[] = [];
  await forEachPaced(sorted, ({ value, suffix = " ", label = value, note, layer }) =>
    candidates.push({ text: spell(value) + suffix, label, note, layer }),
  );
  const shared = sharedStart(sorted[0]?.value ?? "", sorted.at(-1)?.value ?? "");
  return { start, candidates, shared: shared.length > typed.length ? spell(shared) : undefined };
}

function sharedStart(first: string, last: string): string {
  const [letters, others] = [[...first], [...last]];
  const end = letters.findIndex((letter, index) => letter !== others[index]);
  return letters.slice(0, end < 0 ? undefined : end).join("");
}
