/** Reads a whole tree before it is copied, so that a copy can never chase its own output. */
import { about } from "../../fs/error.ts";
import { statEntries } from "../../fs/io/files.ts";
import { nameOf } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import type { MountPoints } from "./mount-points.ts";
import { attempt, byName, type Existing, inside, type Named } from "./operand.ts";

/** A file, or a directory with all that was in it before the copy began. */
export interface ScannedTree extends Existing {
  readonly entries: readonly ScannedTree[];
  /** Whether every directory in it could be read. */
  readonly whole: boolean;
  /** In its regular files. */
  readonly bytes: number;
}

const NO_ENTRIES: readonly ScannedTree[] = [];

function withoutEntries({ path, shown }: Named, stat: Stat): ScannedTree {
  return { path, shown, stat, entries: NO_ENTRIES, whole: true, bytes: stat.kind === "file" ? stat.size : 0 };
}

/** Given `boundaries`, it takes each mount point beneath `top` for an empty directory. */
export async function scanTree(call: Call, top: Existing, boundaries?: MountPoints): Promise<ScannedTree> {
  if (top.stat.kind !== "directory") return withoutEntries(top, top.stat);
  const entries: ScannedTree[] = [];
  const readable = await attempt(call, async () => {
    call.progress(() => `reading ${top.shown}`);
    const listed = (await about(top.shown, call.view.list(top.path, { stats: true }))).sort(byName);
    const stats = await about(top.shown, statEntries(call.view, top.path, listed));
    const mounted = (await boundaries?.namesIn(await call.view.current.locate(top.path))) ?? [];
    const scanned = listed.map(
      ({ name }, index) => stats[index] && withoutEntries(inside(top, name), stats[index]),
    );
    for (const entry of scanned) {
      if (!entry) continue;
      const isEntered = entry.stat.kind === "directory" && !mounted.includes(nameOf(entry.path));
      entries.push(isEntered ? await scanTree(call, entry, boundaries) : entry);
    }
  });
  const whole = readable && entries.every((entry) => entry.whole);
  return { ...top, entries, whole, bytes: entries.reduce((sum, entry) => sum + entry.bytes, 0) };
}

const isDirectory = ({ stat }: ScannedTree): boolean => stat.kind === "directory";

/** Each before those in it. */
export function directoriesOf(tree: ScannedTree): ScannedTree[] {
  const found = [tree].filter(isDirectory);
  for (const { entries } of found) for (const directory of entries.filter(isDirectory)) found.push(directory);
  return found;
}
