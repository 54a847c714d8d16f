/** What the source held at a path when the view first departed from it: the evidence for conflicts. */

import { pace } from "../async/pace.ts";
import { hasCode } from "../error.ts";
import { readXattrs } from "../io/copy.ts";
import { chunksOf, closing } from "../io/files.ts";
import { ACCESS_ACL, DEFAULT_ACL } from "../posix/index.ts";
import { now, SECOND } from "../time.ts";
import type { Stat, Tree } from "../tree.ts";
import { ownNumberOfId } from "../volume.ts";
import type { LayeredSource } from "./layered-source.ts";
import { openWithoutAtime } from "./no-atime.ts";
import { type EncodedXattrs, encodeXattrs } from "./xattr-encoding.ts";

export interface Baseline
  extends Pick<
    Stat,
    "kind" | "mode" | "uid" | "gid" | "links" | "size" | "rdev" | "mtime" | "ctime" | "flags"
  > {
  /** Means nothing to another process, so the journal leaves it out. */
  readonly id?: number;
  /** The part of the id that lasts. Older journals have none. */
  readonly ino?: number | undefined;
  readonly target?: string | undefined;
  /** Those of a directory or a hard-linked file, as `aclsOf` gives them. Neither's ctime tells of a change. */
  readonly acls?: string | undefined;
  /** Absent from a regular file that the view only removed, and from older journals. */
  readonly xattrs?: EncodedXattrs | undefined;
  /** As in `Attributes`. It outlasts the file's removal from the view. */
  readonly changedFlags?: number | undefined;
  readonly isMountPoint?: true | undefined;
  /** In a source that has layers, the one that held the file. Older journals have none. */
  readonly layer?: number | undefined;
  /** Of a file whose times may not give a write away: one that is very fresh, or has hard links. */
  readonly digest?: string | undefined;
}

/** How an access ACL begins, in base64: its header and its owner's entry, which take 12 bytes. */
const OWNER_ENTRY = /^[^:]{16}/;
/** The extended attributes that no file system gives a new file by itself, as one may a security label. */
export const SET_ON_PURPOSE: RegExp = /^(user\.|trusted\.|system\.posix_acl_|security\.capability$)/;
const KERNEL_TICK = SECOND / 50n;
const LARGEST_FRESH_DIGESTED = 64 * 1024 * 1024;

/** `hasAllLinks` is for a file with several names, all of which the view could take from it. */
export async function baselineOf(
  source: LayeredSource,
  path: string,
  stat: Stat,
  hasAllLinks: boolean = false,
): Promise<Baseline> {
  const target = stat.kind === "symlink" ? await source.readlink(path) : undefined;
  const isInDoubt = hasAllLinks || (isFresh(stat) && stat.size <= LARGEST_FRESH_DIGESTED);
  const digest =
    stat.kind === "file" && stat.size > 0 && isInDoubt ? await digestOf(source, path) : undefined;
  const layer = source.layers && (await source.layers.winnerAt(path))?.layer;
  return { ...baselineOfStat(stat), target, digest, layer };
}

/** As much of a baseline as takes no further look at the source. */
export function baselineOfStat({
  id,
  kind,
  mode,
  uid,
  gid,
  links,
  size,
  rdev,
  mtime,
  ctime,
  flags,
}: Stat): Baseline {
  return { id, ino: ownNumberOfId(id), kind, mode, uid, gid, links, size, rdev, mtime, ctime, flags };
}

/** The ACLs among a file's extended attributes, in a form that can be compared. */
export const aclsOf = (xattrs: readonly (readonly [name: string, base64: string])[] = []): string =>
  [ACCESS_ACL, DEFAULT_ACL].map((acl) => xattrs.find(([name]) => name === acl)?.[1] ?? "").join(":");

/** Whether the source's `path`, whose attributes are `stat`, is still what `base` describes. */
export async function matchesBaseline(
  source: Tree,
  path: string,
  stat: Stat,
  base: Baseline,
): Promise<boolean> {
  if (stat.kind !== base.kind || stat.mode !== base.mode) return false;
  if (stat.uid !== base.uid || stat.gid !== base.gid) return false;
  if (stat.kind === "symlink") return (await source.readlink(path)) === base.target;
  if (stat.ctime !== base.ctime && !(await hasXattrsOf(source, path, base))) return false;
  if (stat.kind !== "file") return stat.rdev === base.rdev;
  // The ctime gives away an edit whose mtime was put back, but other names of the file move it too.
  const ctimeCounts = stat.links === 1 && base.links === 1;
  if (stat.size !== base.size || stat.mtime !== base.mtime) return false;
  // Where it cannot, the id at least gives away another file under this name.
  if (ctimeCounts ? stat.ctime !== base.ctime : isAnotherFile(stat, base)) return false;
  return base.digest === undefined || base.digest === (await digestOf(source, path));
}

async function hasXattrsOf(source: Tree, path: string, { xattrs, acls }: Baseline): Promise<boolean> {
  if (!xattrs && acls === undefined) return true;
  const current = encodeXattrs(await readXattrs(source, path));
  if (xattrs) return isMixOf(current, [xattrs]);
  return aclsOf(current).replace(OWNER_ENTRY, "") === acls?.replace(OWNER_ENTRY, "");
}

/**
 * Whether each extended attribute is as in one of `versions`. An ACL's entry for the owner is left
 * to the mode, since a commit changes it to get into a directory.
 */
export function isMixOf(current: EncodedXattrs, versions: readonly EncodedXattrs[]): boolean {
  const valueIn = (xattrs: EncodedXattrs, name: string): string | undefined => {
    const value = xattrs.find(([other]) => other === name)?.[1];
    return name === ACCESS_ACL ? value?.replace(OWNER_ENTRY, "") : value;
  };
  return [...current.filter(([name]) => SET_ON_PURPOSE.test(name)), ...versions.flat()].every(([name]) =>
    versions.some((version) => valueIn(version, name) === valueIn(current, name)),
  );
}

/** Whether two files have the same extended attributes, of those that someone must have given them. */
export function haveSameXattrs(first: EncodedXattrs, second: EncodedXattrs = []): boolean {
  return isMixOf(first, [second.filter(([name]) => SET_ON_PURPOSE.test(name))]);
}

/** Some sources number their files anew in each session, so a number alone proves nothing. */
function isAnotherFile(stat: Stat, { id, ino, ctime }: Baseline): boolean {
  if (id !== undefined) return stat.id !== id;
  return ino !== undefined && ino !== ownNumberOfId(stat.id) && ctime !== stat.ctime;
}

function isFresh({ mtime }: Stat): boolean {
  const grain = mtime % SECOND === 0n ? 2n * SECOND : KERNEL_TICK;
  const age = now() - mtime;
  return age < grain && age > -grain;
}

/** Of no more than `limit` bytes. Undefined for a file that the user may not read. */
export async function digestOf(
  tree: Tree,
  path: string,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<string | undefined> {
  try {
    return await closing(await openWithoutAtime(tree, path), async (handle) => {
      const hash = new Bun.CryptoHasher("sha256");
      let left = limit;
      for await (const chunk of chunksOf(handle)) {
        hash.update(chunk.subarray(0, left));
        left -= chunk.length;
        if (left <= 0) break;
        await pace();
      }
      return hash.digest("base64");
    });
  } catch (error) {
    if (hasCode(error, "EACCES")) return undefined;
    throw error;
  }
}
