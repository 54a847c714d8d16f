/** Folds a tree of changes into the few lines of `changes --stat`. */

import { printable } from "../../fs/bytes.ts";
import type { FileChange } from "../../fs/cow/index.ts";
import { isWithin } from "../../fs/path.ts";
import type { Palette } from "../palette.ts";
import { inBytes } from "../sizes.ts";
import { type ChangeNode, describeContents, Totals } from "./change-tree.ts";
import { STATUS_COLOURS } from "./colours.ts";
import { shortened } from "./selection.ts";

export interface SummaryLine {
  readonly status: FileChange["status"] | "!";
  readonly path: string;
  /** `/` for a directory, and `/*` for the many additions to one. */
  readonly suffix: "" | "/" | "/*";
  readonly details: string;
  readonly warning?: string | undefined;
  readonly conflict?: string | undefined;
}

/** More additions than this to one directory become one line. */
const MOST_ADDITIONS = 8;
/** The same for the current directory and those above it, where the user expects to see names. */
const MOST_ADDITIONS_HERE = 50;
/** A longer name pushes its own details out of line, rather than all of them. */
const WIDEST_NAME = 44;

/** With `unfolded`, `node` lists its entries however many they are, and even if it is all new. */
export function summaryOf(node: ChangeNode, cwd: string, { unfolded = false } = {}): SummaryLine[] {
  const own = node.change || node.conflict ? [lineOf(node)] : [];
  if (node.isWhole && !unfolded) return [...own, ...node.children.flatMap(flaggedLines)];
  const added = node.children.filter(({ totals }) => totals.A > 0 && totals.A === totals.count);
  const lines = new Map(node.children.map((child) => [child, summaryOf(child, cwd)]));
  // The way to the current directory is never folded, and a flagged line shows in any case.
  const foldable = new Set(added.filter(({ path }) => !isWithin(path, cwd)));
  const unflagged = [...foldable]
    .flatMap((child) => lines.get(child) ?? [])
    .filter((line) => !isFlagged(line));
  if (unfolded || unflagged.length <= (isWithin(node.path, cwd) ? MOST_ADDITIONS_HERE : MOST_ADDITIONS))
    return [...own, ...[...lines.values()].flat()];

  const totals = [...foldable].reduce((sum, child) => sum.add(child.totals), new Totals());
  return [
    ...own,
    { status: "A", path: node.path, suffix: "/*", details: describeContents(totals, 0) },
    ...node.children.flatMap((child) =>
      foldable.has(child) ? flaggedLines(child) : (lines.get(child) ?? []),
    ),
  ];
}

const isFlagged = ({ warning, conflict }: Pick<SummaryLine, "warning" | "conflict">): boolean =>
  warning !== undefined || conflict !== undefined;

function flaggedLines(node: ChangeNode): SummaryLine[] {
  if (node.totals.warnings + node.totals.conflicts === 0) return [];
  return [...(isFlagged(node) ? [lineOf(node)] : []), ...node.children.flatMap(flaggedLines)];
}

function lineOf(node: ChangeNode): SummaryLine {
  const { path, change, warning, conflict } = node;
  const suffix = change?.kind === "directory" ? "/" : "";
  return { status: change?.status ?? "!", path, suffix, details: detailsOf(node), warning, conflict };
}

export function detailsOf({ change, totals, isWhole }: ChangeNode): string {
  if (change?.kind === "directory") return isWhole ? describeContents(totals, 1) : "";
  if (!change || change.status === "D") return "";
  return change.kind === "file" ? inBytes(totals.bytes) : change.kind;
}

/** The lines as text that is safe for a terminal, with names from `cwd`. */
export function formatSummary(lines: readonly SummaryLine[], cwd: string, paint: Palette): string[] {
  const names = lines.map(({ path, suffix }) => printable(shortened(cwd, path)).replace(/^\/$/, "") + suffix);
  const width = names.reduce(
    (widest, name) => Math.max(widest, Math.min(Bun.stringWidth(name), WIDEST_NAME)),
    0,
  );
  return lines.map(({ status, details, warning, conflict }, index) => {
    const name = names[index] ?? "";
    const notes = [
      details,
      warning && paint.magenta(`(${warning})`),
      conflict && paint.red(`(conflict: ${conflict})`),
    ];
    const rest = notes.filter(Boolean).join("  ");
    const gap = " ".repeat(2 + Math.max(0, width - Bun.stringWidth(name)));
    return `${paint[STATUS_COLOURS[status]](status)} ${name}${rest && gap + rest}`;
  });
}
