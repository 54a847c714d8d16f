/** The forms in which `changes` prints. Each gives its text in pieces, so that a pager can start early. */

import { quoteAll } from "../../../grammar/quote.ts";
import type { Conflict, FileChange } from "../../fs/cow/index.ts";
import { about, FsError } from "../../fs/error.ts";
import { isWithin, lineage, parentOf, relativeTo } from "../../fs/path.ts";
import { jsonText } from "../../session/description.ts";
import { listDrafts } from "../../session/drafts/list.ts";
import { attempt } from "../files/operand.ts";
import { outputName, paletteOf } from "../files/terminal.ts";
import type { Call } from "../framework/builtin.ts";
import { changesIn, conflictsIn, reviewOf } from "./actions.ts";
import { ChangeTree, describeTotals } from "./change-tree.ts";
import { colouredPatch, STATUS_COLOURS } from "./colours.ts";
import { columns } from "./columns.ts";
import { canonicalCwd } from "./readings.ts";
import { type SelectedChanges, shortened } from "./selection.ts";
import { formatSummary, summaryOf } from "./summary.ts";

export type Text = AsyncGenerator<string>;

interface Listed extends FileChange {
  /** The mount point. */
  readonly layer: string;
  readonly conflict: string | null;
}

async function listed(
  call: Call,
  selections: readonly SelectedChanges[],
  withConflicts: boolean,
): Promise<Listed[]> {
  const all: Listed[] = [];
  const conflicts = withConflicts ? await conflictsIn(call, selections) : undefined;
  for (const selection of selections) {
    const changes = changesIn(selection);
    const reasons = reasonsByChange(changes, conflicts?.get(selection) ?? []);
    for (const { status, path, kind } of changes)
      all.push({ status, path, kind, layer: selection.target, conflict: reasons.get(path) ?? null });
  }
  return all;
}

/** A conflict at a path that is no change belongs to the removed directory that holds it, or to the changes beneath it. */
function reasonsByChange(
  changes: readonly FileChange[],
  conflicts: readonly Conflict[],
): Map<string, string> {
  const reasons = new Map(conflicts.map(({ path, reason }) => [path, reason]));
  const changed = new Set(changes.map(({ path }) => path));
  const others = new Map([...reasons].filter(([path]) => !changed.has(path)));
  if (others.size === 0) return reasons;
  const holders = new Set(changes.flatMap(({ path }) => [...lineage(path)]));
  for (const [path, reason] of others) if (!holders.has(path)) reasons.getOrInsert(parentOf(path), reason);
  for (const path of changed) {
    const reason = lineage(path)
      .map((above) => others.get(above))
      .find(Boolean);
    if (reason) reasons.getOrInsert(path, reason);
  }
  return reasons;
}

export async function* asJson(call: Call, selections: readonly SelectedChanges[]): Text {
  yield jsonText(await listed(call, selections, true));
}

export async function* asList(call: Call, selections: readonly SelectedChanges[]): Text {
  const [colours, cwd] = [paletteOf(call), await canonicalCwd(call)];
  const changes = await listed(call, selections, call.stdout.isTerminal).catch(() =>
    listed(call, selections, false),
  );
  const lines = changes.map(({ status, path, kind, conflict }) => {
    const name = outputName(call, shortened(cwd, path)) + (kind === "directory" && path !== "/" ? "/" : "");
    const note = conflict ? colours.red(`  (conflict: ${conflict})`) : "";
    return `${colours[STATUS_COLOURS[status]](status)} ${name}${note}\n`;
  });
  yield lines.join("");
}

export async function* asSummary(call: Call, selections: readonly SelectedChanges[]): Text {
  const [colours, cwd] = [paletteOf(call), await canonicalCwd(call)];
  const review = reviewOf(call, () => selections);
  const tree = new ChangeTree(await review.changes());
  const { totals } = tree.root;
  if (totals.count === 0) return;
  await tree.measure(review);
  // A source that does not answer should not keep the user from seeing the changes.
  tree.markConflicts(await review.conflicts().catch(() => new Map()));
  const lines = formatSummary(summaryOf(tree.root, cwd), cwd, colours);
  yield `${[...lines, describeTotals(totals)].join("\n")}\n`;
}

/** Files are named from the mount point, or from the closest directory that holds all of several. */
export async function* asPatch(call: Call, selections: readonly SelectedChanges[]): Text {
  const changed = selections.flatMap(({ cow, paths, except, isHidden, target, outer }) =>
    cow.changes(paths, { except, isHidden }).map(({ path }) => ({ cow, path, target, shown: outer(path) })),
  );
  let top = changed[0]?.target ?? "/";
  for (const { target, shown, path } of changed) {
    const isBoundFile = shown === target && path !== "/";
    while (!isWithin(top, isBoundFile ? parentOf(target) : target)) top = parentOf(top);
  }
  // A layer over the root is a draft of `frg --try`, whose patch is wanted for the current directory.
  const cwd = await canonicalCwd(call);
  const isTried = call.flags.draft !== undefined && changed.every(({ target }) => target === "/");
  if (isTried && changed.every(({ shown }) => isWithin(cwd, shown))) top = cwd;

  const colours = paletteOf(call);
  for (const { cow, path, shown } of changed) {
    let patch = "";
    await attempt(call, async () => {
      patch = await about(shown, cow.diff(path, relativeTo(top, shown).slice(1)));
    });
    yield call.stdout.isTerminal ? colouredPatch(patch.split("\n"), colours).join("\n") : patch;
  }
}

export async function* draftList(call: Call, json: boolean): Text {
  const found = await listDrafts();
  for (const error of found) if (error instanceof FsError) await call.fail(error);
  const drafts = found.flatMap((each) => (each instanceof FsError ? [] : [each]));
  const rows = drafts.map(({ name, changes, open, created, sources, command }) => [
    name,
    String(changes),
    open ? "open" : "closed",
    created.replace(/\.\d+/, ""),
    sources.join(", "),
    command ? quoteAll(command) : "",
  ]);
  if (json) yield jsonText(drafts);
  else if (rows.length > 0)
    yield columns([["NAME", "CHANGES", "STATE", "CREATED", "SOURCE", "COMMAND"], ...rows]);
}
