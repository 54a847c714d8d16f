/** Messages to the user. Whatever they quote is made printable, so no name or script can drive the terminal. */
import { type ParseError, tokenize } from "../../../grammar/index.ts";
import type { Span } from "../../../grammar/syntax.ts";
import { printable } from "../../fs/bytes.ts";
import type { Frame } from "../interpreter/frame.ts";
import { lineAround, position, type ScriptText } from "../script-text.ts";

type Reporter = Pick<Frame, "descriptors" | "source" | "calls">;
type Line = string | undefined;

const LONGEST_MESSAGE = 2000;
/** How much of a long line is shown on each side of a syntax error. */
const EXCERPT = 100;

export const messageOf = (problem: unknown): string =>
  problem instanceof Error ? problem.message : String(problem);

/** Prints `frg: file:line:column: message`, and then each of `notes`. It never fails. */
export function report(
  reporter: Reporter,
  span: Span | undefined,
  problem: unknown,
  ...notes: Line[]
): Promise<void> {
  const place = span && position({ source: reporter.source, span });
  return note(reporter, `frg: ${place ? `${place}: ` : ""}${messageOf(problem)}`, ...notes);
}

/** Prints those of `lines` that are there, on standard error. It never fails. */
export async function note({ descriptors, calls }: Reporter, ...lines: Line[]): Promise<void> {
  // What fails after a runaway recursion has been reported is only its consequence.
  if (calls?.recursion?.hasFailed) return;
  const text = lines.map((line) => (line ? `${printable(shorten(line))}\n` : "")).join("");
  await descriptors
    .find(2)
    ?.print(text)
    .catch(() => {});
}

function shorten(line: string): string {
  const half = LONGEST_MESSAGE / 2;
  return line.length > LONGEST_MESSAGE ? `${line.slice(0, half)}...${line.slice(-half)}` : line;
}

export const hint = (text: string | undefined): string | undefined => text && `hint: ${text}`;

export function reportSyntax(reporter: Reporter, problem: ParseError): Promise<void> {
  const { before, after } = lineAround(reporter.source.text, problem.start);
  const show = (text: string): string => printable(text.replaceAll("\t", "    "));
  const lead = `  ${show(before.slice(-EXCERPT))}`;
  const culprit = show(after.slice(0, Math.min(problem.end - problem.start, EXCERPT)));
  const carets = " ".repeat(Bun.stringWidth(lead)) + "^".repeat(Bun.stringWidth(culprit) || 1);
  const line = { start: problem.start - before.length, end: problem.start + after.length };
  const advice = hint(lookalikeIn(reporter.source, line, problem.hint));
  const shown = lead + show(after.slice(0, EXCERPT));
  return report(reporter, problem, `syntax error: ${problem.message}`, shown, carets, advice);
}

const LOOKALIKES: readonly (readonly [RegExp, what: string, remedy: string])[] = [
  [/[\u2018-\u201f]/, "a curly quote", "type a straight ' instead"],
  [/[\u00a0\u2007\u202f]/, "a no-break space", "type an ordinary space instead"],
  [/[\u2000-\u200a\u205f\u3000]/, "a typographic space", "type an ordinary space instead"],
  [/[\u00ad\u200b\u200e\u200f\u2060\ufeff]/, "an invisible character", "delete it"],
  [/^[\u2010-\u2015\u2212]/, "a typographic dash", "type - or -- instead"],
  [/\r/, "a carriage return", "delete it"],
];

const SUSPECT = /[^\t\n -!#-~]/;

/**
 * Names a character outside quotes that was probably pasted from a page, or meant as a quote.
 * A hint that is `known` already says more than the one about double quotes.
 */
export function lookalikeIn({ text }: ScriptText, { start, end }: Span, known?: string): string | undefined {
  const command = text.slice(start, end);
  if (!SUSPECT.test(command)) return known;
  const unquoted = tokenize(command).filter(
    ({ kind }) => kind !== "quoted" && kind !== "comment" && kind !== "heredoc",
  );
  for (const [pattern, what, remedy] of LOOKALIKES) {
    const found = unquoted.map((lexeme) => pattern.exec(lexeme.text)?.[0]).find(Boolean);
    const code = found?.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
    if (code) return `this line has ${what} (U+${code}); ${remedy}`;
  }
  if (known !== undefined) return known;
  const hasDoubleQuotes = unquoted.some(({ kind, text }) => kind !== "variable" && text.startsWith('"'));
  return hasDoubleQuotes ? "double quotes are ordinary characters; quote with ' instead" : undefined;
}
