/** Turning an inode into a real file of the source. */
import { processUser } from "../../async/caller.ts";
import { copyAttributes, copyBytes, ignoreRefusal, readXattrs } from "../../io/copy.ts";
import { closing } from "../../io/files.ts";
import { OWNER_BITS, OWNER_WRITE, PRIVATE_FILE, SET_GROUP_ID } from "../../mode.ts";
import { ACCESS_ACL, DEFAULT_ACL, isAcl } from "../../posix/index.ts";
import type { Stat, Tree } from "../../tree.ts";
import { haveSameXattrs } from "../baseline.ts";
import type { Inode } from "../inode.ts";
import { describe } from "../lookup.ts";
import type { CowState } from "../state.ts";
import { decodeXattrs, type EncodedXattrs, encodeXattrs } from "../xattr-encoding.ts";
import { isRoot, maySetGroup, owns, wasTouched } from "./source-rights.ts";

/** What a file of the source may have from its directory or its past, and must lose if the view does not show it. */
export interface Inherited {
  readonly acls?: boolean;
  readonly group?: boolean;
  /** The names of the extended attributes in its baseline, if those are known. Any others stay. */
  readonly xattrs?: readonly string[] | undefined;
}

/**
 * Makes `path`, which is free, a copy of `inode`. A directory stays empty and open to its owner,
 * and gets its attributes once it has been filled.
 */
export async function writeOut(
  state: CowState,
  path: string,
  inode: Inode,
  inherited: Inherited,
): Promise<void> {
  const { source } = state;
  const { kind, mode, target = "", rdev = 0 } = inode.attributes;
  if (kind === "directory") return source.make(path, { kind, mode: mode | OWNER_BITS });
  const shown = await describe(state, inode);
  if (kind === "file") await writeBytes(state, path, inode, shown);
  else if (kind === "symlink") await source.make(path, { kind, target });
  else await source.make(path, { kind, mode: PRIVATE_FILE, rdev });
  await applyAttributes(source, path, inode, shown, inherited);
}

async function writeBytes(state: CowState, path: string, inode: Inode, stat: Stat): Promise<void> {
  try {
    const bytes = await state.contents.bytes(state.use(inode));
    await closing(await state.source.create(path, PRIVATE_FILE, { write: true }), (file) =>
      copyBytes(bytes, file, { stat }),
    );
  } finally {
    await state.release(inode);
  }
}

/** What files get from the source's `directory` by being made in it, or beneath it. */
export async function inheritanceOf(source: Tree, directory: string): Promise<Inherited> {
  const acl = await source.xattrs?.get(directory, DEFAULT_ACL).catch(ignoreRefusal);
  return { acls: acl !== undefined, group: ((await source.stat(directory)).mode & SET_GROUP_ID) !== 0 };
}

/** Gives the source's `path` the attributes of `inode`, and these times. */
export async function applyAttributes(
  source: Tree,
  path: string,
  { attributes }: Inode,
  { atime, mtime }: Partial<Stat>,
  inherited: Inherited = {},
): Promise<void> {
  const own = processUser();
  const { xattrs, altered, gid = inherited.group ? own.gid : undefined } = attributes;
  const wanted = decodeXattrs(xattrs);
  const mayHaveLostSome = xattrs !== undefined && altered;
  const mayBeStale = (name: string): boolean | undefined =>
    isAcl(name) ? mayHaveLostSome || inherited.acls : (inherited.xattrs?.includes(name) ?? mayHaveLostSome);
  const mayHaveStale = mayHaveLostSome || inherited.acls || inherited.xattrs?.length;
  if (mayHaveLostSome && !isRoot()) await allowXattrs(source, path, xattrs);
  const present = mayHaveStale ? await source.xattrs?.list(path).catch(ignoreRefusal) : [];
  for (const name of present ?? []) {
    if (!wanted.has(name) && mayBeStale(name)) await source.xattrs?.remove(path, name).catch(ignoreRefusal);
  }
  // Only a file's owner may set its ACL, even to what it is, and outside its group that costs the set-group-id bit.
  const maySetAgain = (isRoot() || (attributes.uid ?? own.uid) === own.uid) && maySetGroup(gid);
  const acl = maySetAgain ? undefined : wanted.get(ACCESS_ACL);
  const held = acl && (await source.xattrs?.get(path, ACCESS_ACL).catch(ignoreRefusal));
  const missing = [...wanted].filter(
    ([name, value]) => name !== ACCESS_ACL || !held || Buffer.compare(held, value),
  );
  await copyAttributes(source, path, { ...attributes, gid, atime, mtime }, missing);
}

/** Even its owner must be able to write a file to change its extended attributes. Its mode is set afterwards. */
async function allowXattrs(source: Tree, path: string, wanted: EncodedXattrs): Promise<void> {
  const { mode } = await source.stat(path);
  if (mode & OWNER_WRITE || haveSameXattrs(encodeXattrs(await readXattrs(source, path)), wanted)) return;
  await source.setattr(path, { mode: mode | OWNER_WRITE }).catch(ignoreRefusal);
}

/** Only a file's owner can give it the view's times. Anyone else can repeat a touch, at the present time. */
export async function repeatTouch({ source, overlay }: CowState, path: string, inode: Inode): Promise<void> {
  if (isRoot() || !wasTouched(inode.attributes, overlay.get(path)?.base)) return;
  const current = await source.stat(path);
  if (!owns(current) && current.mtime < (inode.attributes.mtime ?? 0n))
    await source.setattr(path, { atime: "now", mtime: "now" }).catch(ignoreRefusal);
}
