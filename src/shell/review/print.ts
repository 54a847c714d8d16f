/** The three forms in which `changes` prints. */
import { printable } from "../../fs/bytes.ts";
import type { Change } from "../../fs/cow/index.ts";
import { about } from "../../fs/error.ts";
import { isWithin, parentOf, relativeTo } from "../../fs/path.ts";
import { attempt } from "../files/operand.ts";
import { outputName, paletteOf } from "../files/terminal.ts";
import type { Call } from "../framework/builtin.ts";
import type { Palette, Style } from "../palette.ts";
import { type Selection, shortener } from "./selection.ts";

const STATUS_COLOURS = { A: "green", M: "yellow", D: "red" } as const;

interface Listed extends Change {
  /** The mount point. */
  readonly layer: string;
  readonly conflict: string | null;
}

/** Looking for conflicts costs a look at the source for each change. */
async function listed(selections: readonly Selection[], withConflicts: boolean): Promise<Listed[]> {
  const all: Listed[] = [];
  for (const { cow, paths, target, outer } of selections) {
    const conflicts = withConflicts ? await about(target, cow.conflicts(paths)) : [];
    const reasons = new Map(conflicts.map(({ path, reason }) => [path, reason]));
    for (const { status, path, kind } of cow.changes(paths)) {
      all.push({ status, path: outer(path), kind, layer: target, conflict: reasons.get(path) ?? null });
    }
  }
  return all;
}

export async function printJson(call: Call, selections: readonly Selection[]): Promise<void> {
  await call.stdout.write(`${JSON.stringify(await listed(selections, true), null, 2)}\n`);
}

export async function printList(call: Call, selections: readonly Selection[]): Promise<void> {
  const [colours, shorten] = [paletteOf(call), await shortener(call)];
  const changes = await listed(selections, call.stdout.isTerminal).catch(() => listed(selections, false));
  const lines = changes.map(({ status, path, kind, conflict }) => {
    const name = outputName(call, shorten(path)) + (kind === "directory" && path !== "/" ? "/" : "");
    const note = conflict ? colours.red(`  (conflict: ${conflict})`) : "";
    return `${colours[STATUS_COLOURS[status]](status)} ${name}${note}\n`;
  });
  if (lines.length > 0) await call.stdout.write(lines.join(""));
}

/** Files are named from the mount point, or from the closest directory that holds all of several. */
export async function printPatch(call: Call, selections: readonly Selection[]): Promise<void> {
  const changed = selections.flatMap(({ cow, paths, target, outer }) =>
    cow.changes(paths).map(({ path }) => ({ cow, path, target, shown: outer(path) })),
  );
  let top = changed[0]?.target ?? "/";
  for (const { target, shown, path } of changed) {
    const isBoundFile = shown === target && path !== "/";
    while (!isWithin(top, isBoundFile ? parentOf(target) : target)) top = parentOf(top);
  }
  const colours = paletteOf(call);
  for (const { cow, path, shown } of changed) {
    await attempt(call, async () => {
      const patch = await about(shown, cow.diff(path, relativeTo(top, shown).slice(1)));
      if (patch !== "") await call.stdout.write(call.stdout.isTerminal ? forTerminal(patch, colours) : patch);
    });
  }
}

function forTerminal(patch: string, { bold, cyan, green, red }: Palette): string {
  const marks: Readonly<Record<string, Style>> = { "+": green, "-": red, "@": cyan };
  let inHunk = false;
  const lines = patch.split("\n").map((line) => {
    inHunk = line.startsWith("@@") || (inHunk && !line.startsWith("diff "));
    const safe = line.split("\t").map(printable).join("\t");
    return inHunk ? (marks[line.charAt(0)]?.(safe) ?? safe) : bold(safe);
  });
  return lines.join("\n");
}
