/** Puts the review's state into words. views/review.tsx draws them. */
import { printable } from "../../fs/bytes.ts";
import { relativeTo } from "../../fs/path.ts";
import { type ChangeNode, describeContents, describeStatuses } from "../../shell/review/change-tree.ts";
import { colouredPatch, STATUS_COLOURS } from "../../shell/review/colours.ts";
import type { Review } from "../../shell/review/screen.ts";
import { detailsOf, formatSummary, summaryOf } from "../../shell/review/summary.ts";
import { type QueryResult, WAITING } from "../async-query.ts";
import { counted, windowStart } from "../text.ts";
import type { Theme } from "../theme.ts";
import type { Hint, ReviewCommands } from "./commands.ts";
import type { Outline, OutlineRow } from "./outline.ts";

export interface DiffPreview {
  readonly title: string;
  readonly summary: string;
  readonly lines: readonly string[];
}

export interface ReviewModel {
  readonly title: string;
  readonly totals: string;
  /** The rows that the list has. */
  readonly height: number;
  /** Absent while the diff fills the screen. */
  readonly list: readonly ListRow[] | undefined;
  readonly preview: DiffPreview;
  readonly status: string;
  readonly keys: readonly Hint[];
}

/** The name gives way when the three do not fit. */
export interface ListRow {
  readonly start: string;
  readonly name: string;
  readonly note: string;
}

/** The rule above the list, and the rule and the keys below it. */
export const ROWS_AROUND_LIST = 3;

const LARGEST_DIFFED = 4 * 1024 * 1024;
const MOST_LINES = 20_000;
const LONGEST_LINE = 500;

export function listRows(
  outline: Outline,
  commands: ReviewCommands,
  height: number,
  theme: Theme,
): ListRow[] {
  const { paint } = theme;
  const top = windowStart(outline.rows.length, height, outline.selected);
  return outline.rows.slice(top, top + height).map((row, index) => {
    const { node, depth } = row;
    const isSelected = top + index === outline.selected;
    const status = node.change ? `${paint[STATUS_COLOURS[node.change.status]](node.change.status)} ` : "";
    return {
      start: `${isSelected ? "▸" : " "}${commands.checkbox(node.path)} ${"  ".repeat(depth)}${status}`,
      name: (isSelected ? paint.inverse : String)(nameOf(row, theme)),
      note: noteOf(node, outline.isOpen(node), theme),
    };
  });
}

function nameOf({ node, above }: OutlineRow, theme: Theme): string {
  const name = above ? printable(relativeTo(above.path, node.path).slice(1)) : theme.path(node.path);
  return node.isDirectory && name !== "/" ? `${name}/` : name;
}

/** A closed directory speaks for what is in it. */
function noteOf(node: ChangeNode, isOpen: boolean, { paint }: Theme): string {
  const { totals, conflict, warning, children } = node;
  if (isOpen ? conflict : totals.conflicts > 0) return paint.red("! conflict");
  if (isOpen ? warning : totals.warnings > 0) return paint.magenta("! runs later");
  const files = totals.count - totals.directories;
  return isOpen || children.length === 0 || files === 0 ? "" : paint.grey(counted(files, "file"));
}

/** What is flagged in all the changes. */
export function flagsOf({ totals }: ChangeNode, { paint }: Theme): string {
  return [
    totals.conflicts > 0 && paint.red(counted(totals.conflicts, "conflict")),
    totals.warnings > 0 && paint.magenta(`${totals.warnings} will run later with your rights`),
  ]
    .filter(Boolean)
    .join(paint.grey(" · "));
}

/** A file's diff, or a directory's summary. */
export async function previewOf(node: ChangeNode, review: Review, theme: Theme): Promise<DiffPreview> {
  const { paint } = theme;
  const { path, change, conflict, warning, totals } = node;
  const notes = [
    ...(conflict ? [paint.red(`conflict: ${conflict}`)] : []),
    ...(warning ? [paint.magenta(`runs later: ${warning}`)] : []),
  ];
  const title = theme.path(path);
  if (node.isDirectory) {
    const inside = summaryOf(node, path, { unfolded: true }).filter((line) => line.path !== path);
    const lines = formatSummary(inside.slice(0, MOST_LINES), path, paint);
    const summary = node.isWhole ? describeContents(totals, 1) : describeStatuses(totals);
    return { title, summary, lines: [...notes, ...lines] };
  }
  const isShown =
    change !== undefined &&
    (change.status === "D" || ((await review.measure([change]))[0]?.size ?? 0) <= LARGEST_DIFFED);
  const lines = isShown ? diffLines(await review.diff(path), theme) : [];
  const remark = isShown ? "no text differs" : change && "too large to show here; changes -p prints it";
  return {
    title,
    summary: detailsOf(node),
    lines: [...notes, ...(lines.length > 0 || !remark ? lines : [paint.grey(remark)])],
  };
}

/** The screen names the file, so the lines of the header that do so are left out. */
function diffLines(patch: string, { paint }: Theme): string[] {
  const all = patch.split("\n", MOST_LINES + 1).slice(0, -1);
  const hunks = all.findIndex((line) => line.startsWith("@@"));
  const isHeader = (line: string, index: number): boolean =>
    (hunks < 0 || index < hunks) && /^(diff |--- |\+\+\+ |index )/.test(line);
  const lines = all
    .filter((line, index) => !isHeader(line, index))
    .map((line) => line.replace(/^Binary files .*/, "a binary file").replaceAll("\t", "    "))
    .map((line) => (line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line));
  const end = all.length < MOST_LINES ? [] : [paint.grey("… changes -p prints the rest")];
  return [...colouredPatch(lines, paint), ...end];
}

/** What stands in for an answer that has failed, or is slow. */
export function troubleLines(answer: QueryResult<unknown> | undefined, { paint }: Theme): string[] {
  if (answer?.state === "failed") return [paint.red(` ${printable(answer.error.message)}`)];
  return answer?.state === "waiting" ? [paint.grey(` ${WAITING}`)] : [];
}
