/** A commit moves the times of the directories that it works in, so their attributes come last. */
import { concurrently } from "../../async/concurrently.ts";
import { hasCode } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import type { Stat } from "../../tree.ts";
import { aclsOf } from "../baseline.ts";
import type { Inode } from "../inode.ts";
import { describe, fromSource } from "../lookup.ts";
import type { CowState } from "../state.ts";
import { byDepth, forEachPath } from "./for-each.ts";
import type { CommitPlan } from "./plan.ts";
import type { CommitRecord } from "./record.ts";
import type { Staging } from "./staging.ts";
import { applyAttributes, repeatTouch } from "./write-out.ts";

const OWNER_MAY_SEARCH = 0o100;

interface Directory {
  readonly path: string;
  /** What the view showed before the commit. */
  readonly shown: Stat;
  /** Present if it gets all of the view's attributes, and not only the mtime. */
  readonly inode: Inode | undefined;
  readonly isNew: boolean;
}

/** The directories whose times the source lacks, or will once the entries of those `changed` have changed. */
export async function directoryTimes(
  state: CowState,
  plan: CommitPlan,
  changed: readonly string[],
): Promise<Directory[]> {
  const { selection, check } = plan;
  const chosen = new Map(plan.directories.map(({ path, inode }) => [path, inode]));
  const certain = new Set([...changed, ...chosen.keys()]);
  const paths = new Set(certain);
  for (const { path, inode } of selection.slots) if (inode?.kind === "directory") paths.add(path);
  for (const [path, { mtime }] of state.times)
    if (mtime !== undefined && selection.includes(path)) paths.add(path);
  const found = await concurrently([...paths], async (path) => {
    const slot = state.overlay.get(path);
    const current = await check.sourceStat(path);
    const shown = slot
      ? slot.inode && (await describe(state, slot.inode))
      : current && fromSource(state, path, current);
    if (shown?.kind !== "directory" || (!certain.has(path) && shown.mtime === current?.mtime)) return [];
    return [{ path, shown, inode: chosen.get(path), isNew: plan.newDirectories.has(path) }];
  });
  return found.flat();
}

/** The deepest come first, since a mode can shut us out of what lies beneath. */
export async function finishDirectories(
  state: CowState,
  record: CommitRecord,
  staging: Staging,
  directories: readonly Directory[],
): Promise<void> {
  const { source, overlay } = state;
  for (const level of byDepth(directories).reverse()) {
    if (level.some(({ shown, inode }) => inode && !(shown.mode & OWNER_MAY_SEARCH))) await record.sync();
    await forEachPath(level, async ({ path, shown, inode, isNew }) => {
      if (!inode) return source.setattr(path, { mtime: shown.mtime }).catch(ignoreTimeRefusal);
      const { acls, group } = isNew ? await staging.inheritedBy(path) : {};
      const base = overlay.get(path)?.base;
      const hadOthers = base?.acls !== undefined && base.acls !== aclsOf(inode.attributes.xattrs);
      const xattrs = base?.kind === "directory" ? base.xattrs?.map(([name]) => name) : [];
      await applyAttributes(source, path, inode, shown, { acls: acls || hadOthers, group, xattrs });
      await repeatTouch(state, path, inode);
      await record.finished({ path, inode });
    });
  }
}

/** A directory that is no change in itself is not worth failing for. */
function ignoreTimeRefusal(error: unknown): void {
  if (!hasCode(error, "EROFS", "ENOENT", "ENOTDIR")) ignoreRefusal(error);
}
