/** What `-v` prints and `-i` asks. Scripts may read both, so they are worded as coreutils has them. */
import { printable } from "../../fs/bytes.ts";
import type { Call } from "../framework/builtin.ts";
import { readLine } from "../io/stream.ts";

export function quoted(name: string): string {
  const text = printable(name);
  if (!text.includes("'")) return `'${text}'`;
  return /["$`\\!]/.test(text) ? `'${text.replaceAll("'", "'\\''")}'` : `"${text}"`;
}

export const fromTo = (from: string, to: string): string => `${quoted(from)} -> ${quoted(to)}`;

/** Asks on standard error. Any answer but one that starts with `y` is a no, and so is the end of input. */
export async function confirm(call: Call, question: string): Promise<boolean> {
  await call.stderr.write(`${question}? `);
  return /^y/i.test(await readLine(call.stdin));
}
