import { printable } from "../../fs/bytes.ts";
import type { Palette, Style } from "../palette.ts";

export const STATUS_COLOURS = { A: "green", M: "yellow", D: "red", "!": "red" } as const;

/** The lines of a unified diff, in colour and safe for a terminal. */
export function colouredPatch(lines: readonly string[], { bold, cyan, green, red }: Palette): string[] {
  const marks: Readonly<Record<string, Style>> = { "+": green, "-": red, "@": cyan };
  let inHunk = false;
  return lines.map((line) => {
    inHunk = line.startsWith("@@") || (inHunk && !/^(diff|Binary) /.test(line));
    const safe = line.split("\t").map(printable).join("\t");
    return inHunk ? (marks[line.charAt(0)]?.(safe) ?? safe) : bold(safe);
  });
}
