/** Reads a whole tree before it is copied, so that a copy can never chase its own output. */
import { about } from "../../fs/error.ts";
import { statEntries } from "../../fs/io/files.ts";
import type { Call } from "../framework/builtin.ts";
import type { MountPoints } from "./mount-points.ts";
import { attempt, byName, type Existing, inside } from "./operand.ts";

/** A file, or a directory with all that was in it before the copy began. */
export interface ScannedTree extends Existing {
  readonly entries: readonly ScannedTree[];
  /** Whether every directory in it could be read. */
  readonly whole: boolean;
  /** In its regular files. */
  readonly bytes: number;
}

const NO_ENTRIES: readonly ScannedTree[] = [];

function withoutEntries({ path, shown, stat }: Existing): ScannedTree {
  return { path, shown, stat, entries: NO_ENTRIES, whole: true, bytes: stat.kind === "file" ? stat.size : 0 };
}

/** Given `boundaries`, it takes each mount point beneath `top` for an empty directory. */
export async function scanTree(call: Call, top: Existing, boundaries?: MountPoints): Promise<ScannedTree> {
  if (top.stat.kind !== "directory") return withoutEntries(top);
  const entries: ScannedTree[] = [];
  const readable = await attempt(call, async () => {
    call.progress(() => `reading ${top.shown}`);
    const listed = (await about(top.shown, call.view.list(top.path, { stats: true }))).sort(byName);
    const stats = await about(top.shown, statEntries(call.view, top.path, listed));
    const mounted = (await boundaries?.namesIn(await call.view.current.locate(top.path))) ?? [];
    for (const [index, { name }] of listed.entries()) {
      const stat = stats[index];
      if (!stat) continue;
      const { path, shown } = inside(top, name);
      const isEntered = stat.kind === "directory" && !mounted.includes(name);
      const entry = { path, shown, stat };
      entries.push(isEntered ? await scanTree(call, entry, boundaries) : withoutEntries(entry));
    }
  });
  const whole = readable && entries.every((entry) => entry.whole);
  return { ...top, entries, whole, bytes: entries.reduce((sum, entry) => sum + entry.bytes, 0) };
}

export function directoriesOf(tree: ScannedTree): ScannedTree[] {
  return tree.stat.kind === "directory" ? [tree, ...tree.entries.flatMap(directoriesOf)] : [];
}
