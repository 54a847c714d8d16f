/**
 * A source that has changed is no conflict if it has only moved towards the view: both made the same
 * change, or an interrupted commit got that far.
 */
import { processUser } from "../../async/caller.ts";
import { readXattrs } from "../../io/copy.ts";
import { isAcl } from "../../posix/index.ts";
import type { Stat, Tree } from "../../tree.ts";
import { type Baseline, digestOf, isMixOf } from "../baseline.ts";
import { type Attributes, sourcePathsOf } from "../inode.ts";
import { encodeXattrs } from "../xattr-encoding.ts";
import { beginsWithSource, isAppendOnly } from "./append.ts";

const GROUP_AND_OTHERS = 0o077;

/** What the source has at `path`, what it had, and what the view has. */
interface Versions {
  readonly path: string;
  readonly current: Stat;
  readonly base: Baseline | undefined;
  readonly wanted: Attributes;
}

/** Whether a commit can go over what the source has, and take nothing away. */
export async function alreadyHolds(source: Tree, view: Tree, versions: Versions): Promise<boolean> {
  const { current, base, wanted } = versions;
  if (current.kind !== wanted.kind) return false;
  const ofOneKind = { ...versions, base: base?.kind === current.kind ? base : undefined };
  return (
    keepsMode(ofOneKind) &&
    keepsOwner(ofOneKind) &&
    (await keepsXattrs(source, ofOneKind)) &&
    (await keepsContents(source, view, ofOneKind))
  );
}

function keepsMode({ current, base, wanted }: Versions): boolean {
  const unwanted = current.mode ^ wanted.mode;
  if (current.kind !== "directory") return current.kind === "symlink" || unwanted === 0;
  if (current.mode === base?.mode) return true;
  // A commit makes a directory with all of the owner's bits, and gives it the rest of its mode last.
  const changed = base ? current.mode ^ base.mode : 0;
  return (unwanted & (GROUP_AND_OTHERS | changed)) === 0;
}

function keepsOwner({ current, base, wanted }: Versions): boolean {
  const { uid } = processUser();
  // An ordinary user's commit cannot give a file back to its owner.
  if (uid !== 0 && current.uid === uid && base?.uid !== uid) return true;
  // A commit gives a directory that it makes its owner last.
  if (!base && current.kind === "directory" && current.uid === uid) return true;
  return (["uid", "gid"] as const).every(
    (id) => wanted[id] === undefined || current[id] === wanted[id] || current[id] === base?.[id],
  );
}

async function keepsXattrs(source: Tree, { path, current, base, wanted }: Versions): Promise<boolean> {
  const versions = [base?.xattrs ?? [], wanted.xattrs ?? []];
  const xattrs = encodeXattrs(await readXattrs(source, path));
  if (current.kind !== "directory") return isMixOf(xattrs, versions);
  // A directory that a commit makes has inherited ACLs until it is finished.
  const isInherited = (name: string): boolean => !base && isAcl(name);
  // A directory is changed where it is, and keeps what the layer has never seen on it.
  const isLeftAlone = (name: string): boolean =>
    !isAcl(name) && (!base || base.xattrs !== undefined) && !versions.flat().some(([seen]) => seen === name);
  const atStake = xattrs.filter(([name]) => !isInherited(name) && !isLeftAlone(name));
  return isMixOf(atStake, versions);
}

async function keepsContents(
  source: Tree,
  view: Tree,
  { path, current, base, wanted }: Versions,
): Promise<boolean> {
  if (current.kind === "directory") return true;
  if (current.kind === "symlink") return (await source.readlink(path)) === wanted.target;
  if (current.kind !== "file") return current.rdev === (wanted.rdev ?? 0);
  if (sourcePathsOf(wanted).includes(path)) return current.mtime === (wanted.mtime ?? current.mtime);
  if (base && isAppendOnly(current, wanted))
    return current.size >= base.size && beginsWithSource(source, view, path, current.size);
  if (current.size !== (await view.stat(path)).size) return false;
  const digest = await digestOf(source, path);
  return digest !== undefined && digest === (await digestOf(view, path));
}
