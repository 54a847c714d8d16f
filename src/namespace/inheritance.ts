/**
 * A new file inherits from the real directory that takes it, while a default ACL or a set-group-ID bit
 * is set on the one that shows. Where those are two, the file is given what only the second would pass on.
 */
import { ignoreAbsence, unsupported } from "../fs/error.ts";
import { type AttributeStore, copyAttributes, ignoreRefusal } from "../fs/io/copy.ts";
import { OWNER_BITS, SET_GROUP_ID } from "../fs/mode.ts";
import { parentOf } from "../fs/path.ts";
import { DEFAULT_ACL, type Metadata, newMetadata } from "../fs/posix/index.ts";
import type { Access, Creation, Handle, Tree } from "../fs/tree.ts";
import { isLeaf, isSameFile, type Leaf, leavesOf, needsServer, type Place, treeOf } from "./place.ts";

const OTHERS_MAY_SEARCH = 0o011;

type Creator = Pick<Tree, "create" | "createUnnamed" | "make">;

/** The tree of `leaf`, for making files that will show in `directory`. Each is its owner's alone until it has inherited. */
export function creatorIn(directory: Place | undefined, leaf: Leaf): Creator {
  const tree = treeOf(leaf);
  const [shown] = !directory || isLeaf(directory) ? [] : leavesOf(directory);
  if (!shown || shown.readOnly || shown.branch === leaf.branch || needsServer(shown)) return tree;
  const inheritedIn = (path: string): Promise<Metadata | undefined> => combined(shown, { ...leaf, path });

  async function open(
    parent: string,
    mode: number,
    access: Access & Creation,
    create: (mode: number, access: Access & Creation) => Promise<Handle>,
  ): Promise<Handle> {
    const inherited = await inheritedIn(parent);
    if (!inherited) return create(mode, access);
    const wanted = newMetadata(inherited, "file", mode, access);
    const handle = await create(wanted.mode & OWNER_BITS, { ...access, unmaskedMode: undefined });
    try {
      await give(attributesOf(handle), "/", wanted);
    } catch (error) {
      await handle.close();
      throw error;
    }
    return handle;
  }

  return {
    create: (path, mode, access) => open(parentOf(path), mode, access, (...how) => tree.create(path, ...how)),
    createUnnamed: (parent, mode, access) =>
      open(parent, mode, access, (...how) => tree.createUnnamed?.(parent, ...how) ?? unsupported()),
    async make(path, node) {
      const inherited = await inheritedIn(parentOf(path));
      if (!inherited || node.kind === "hardlink") return tree.make(path, node);
      const wanted = newMetadata(inherited, node.kind, "mode" in node ? node.mode : 0, node);
      await tree.make(
        path,
        "mode" in node ? { ...node, mode: wanted.mode & OWNER_BITS, unmaskedMode: undefined } : node,
      );
      await give(tree, path, wanted);
    },
  };
}

/** `real`, with what only `shown` would pass on. Undefined if that is nothing. */
async function combined(shown: Leaf, real: Leaf): Promise<Metadata | undefined> {
  const promised = isSameFile(shown, real) ? undefined : await metadataOf(shown).catch(ignoreAbsence);
  if (!promised || !(promised.mode & SET_GROUP_ID || promised.xattrs.size > 0)) return undefined;
  const own = await metadataOf(real);
  const grouping = promised.mode & ~own.mode & SET_GROUP_ID ? promised : own;
  // An ACL may count on its directory's mode to keep others out.
  const isAsClosed = (own.mode & ~promised.mode & OTHERS_MAY_SEARCH) === 0;
  const { xattrs } = isAsClosed && promised.xattrs.size > own.xattrs.size ? promised : own;
  return grouping === own && xattrs === own.xattrs ? undefined : { ...grouping, xattrs };
}

/** Of its extended attributes, only the default ACL. */
async function metadataOf(directory: Leaf): Promise<Metadata> {
  const tree = treeOf(directory);
  const stat = await tree.stat(directory.path);
  const acl = await tree.xattrs?.get(directory.path, DEFAULT_ACL).catch(ignoreRefusal);
  return { ...stat, xattrs: new Map(acl ? [[DEFAULT_ACL, acl]] : []) };
}

const give = (store: AttributeStore, path: string, { kind, mode, gid, xattrs }: Metadata): Promise<void> =>
  copyAttributes(store, path, { kind, mode, gid }, [...xattrs]);

const attributesOf = (handle: Handle): AttributeStore => ({
  stat: () => handle.stat(),
  setattr: (_, changes) => handle.setattr(changes),
  xattrs: handle.xattrs,
});
