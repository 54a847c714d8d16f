/**
 * The conflicts between layers that one command commits to the same files. None of them shows in
 * the source until the first layer has been written, which would be too late to write nothing.
 */
import { concurrently } from "../../async/concurrently.ts";
import { child, nameOf, parentOf } from "../../path.ts";
import { PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Tree } from "../../tree.ts";
import type { Slot } from "../inode.ts";
import type { LayeredSource } from "../layered-source.ts";
import { agree, type Version } from "./agree.ts";
import type { Conflict } from "./conflict.ts";
import type { ConflictCheck } from "./conflict-check.ts";

/** What one commit touches, by keys that are the same for every layer that reaches the same real name. */
export interface Footprint {
  readonly view: Tree;
  /** The changes, and the directories that they need. */
  readonly slots: ReadonlyMap<string, Slot>;
  /** The changes that take their bytes from another name, by the key of that name. */
  readonly borrowers: ReadonlyMap<string, Slot>;
}

export async function footprintOf(
  source: LayeredSource,
  view: Tree,
  check: ConflictCheck,
): Promise<Footprint> {
  const known = new Map<string, Promise<string[]>>();
  /** A merged directory, and so each name in it, has a key for each of its parts. */
  const keysOf = (path: string): Promise<string[]> =>
    known.getOrInsertComputed(path, async () => {
      const stat = await check.sourceStat(path);
      if (stat?.kind === "directory") {
        // Some servers give every file one id.
        return ((await source.layers?.partsOf(path)) ?? [stat]).map(({ id, ctime }) => `${id} ${ctime}`);
      }
      const directories = path === "/" ? [] : await keysOf(parentOf(path));
      return directories.map((key) => `${child(key, nameOf(path))}/${stat?.id ?? ""}`);
    });
  const [slots, borrowers] = [new Map<string, Slot>(), new Map<string, Slot>()];
  await concurrently(check.slots, async (slot) => {
    for (const key of await keysOf(slot.path)) slots.set(key, slot);
    const origin = slot.inode?.kind === "file" ? slot.inode.attributes.origin : undefined;
    if (origin !== undefined && origin !== slot.path)
      for (const key of await keysOf(origin)) borrowers.set(key, slot);
  });
  return { view, slots, borrowers };
}

/** The conflicts that the commit of `later` would meet once that of `earlier` is done. */
export async function findOverlaps(earlier: Footprint, later: Footprint): Promise<Conflict[]> {
  const conflicts = new Map<string, Conflict>();
  for (const [key, slot] of later.slots) {
    const other = earlier.slots.get(key);
    if (!other || !(await clash({ view: earlier.view, slot: other }, { view: later.view, slot }))) continue;
    // What the first commit leaves protected, the second cannot write over.
    const forcible = !((other.inode?.attributes.flags ?? 0) & PROTECTING_FLAGS);
    conflicts.set(slot.path, { path: slot.path, reason: "also changed in another layer", forcible });
  }
  for (const [key, { path }] of later.borrowers) {
    const other = earlier.slots.get(key);
    if (other && other.inode?.kind !== "file")
      conflicts.set(path, { path, reason: "its contents were removed in another layer", forcible: false });
  }
  return [...conflicts.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
}

/** A directory that is no change in itself only has to stay. */
async function clash(a: Version, b: Version): Promise<boolean> {
  if (a.slot.status && b.slot.status) return !(await agree(a, b));
  return a.slot.inode?.kind !== b.slot.inode?.kind;
}
