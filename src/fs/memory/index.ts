/**
 * A file system in memory: what `ramfs` binds. It answers as ext4 would, with the rules of
 * src/fs/posix. Every operation makes all its checks before its first change, and never waits, so
 * each is atomic.
 */
import { currentOrigin, processUser } from "../async/caller.ts";
import { FsError } from "../error.ts";
import { checkPath, isWithin, nameOf, namesOf, parentOf } from "../path.ts";
import * as posix from "../posix/index.ts";
import type {
  Access,
  Changes,
  Creation,
  Entry,
  Handle,
  Kind,
  NewNode,
  Notice,
  RenameOptions,
  Stat,
  Tree,
  Usage,
  Watcher,
  Xattrs,
} from "../tree.ts";
import { Announcer, newMove } from "../watch.ts";
import { BLOCK_SIZE, quota } from "./contents.ts";
import { MemoryFile } from "./file.ts";
import { type MemoryDentry, MemoryInode } from "./inode.ts";
import { xattrsReachedBy } from "./xattrs.ts";

/** A tree that lives and dies with the process. */
export class MemoryTree implements Tree {
  readonly #announcer = new Announcer({ start: (directory) => this.#isDirectory(directory) });
  readonly #root: MemoryDentry;

  constructor() {
    const { uid, gid } = processUser();
    const metadata = { kind: "directory", mode: 0o755, uid, gid, xattrs: posix.NO_XATTRS } as const;
    this.#root = { inode: new MemoryInode(metadata, this.#announcer), parent: undefined, name: "" };
    this.#root.inode.names.add(this.#root);
  }

  async stat(path: string): Promise<Stat> {
    return this.#find(path).inode.stat();
  }

  async list(path: string): Promise<Entry[]> {
    const { metadata, children } = this.#directory(path).inode;
    posix.checkPermission(metadata, posix.MAY_READ);
    return Array.from(children.values(), ({ name, inode: { kind, id } }) => ({ name, kind, id }));
  }

  async open(path: string, access: Access): Promise<Handle> {
    const dentry = this.#find(path);
    const { inode } = dentry;
    if (inode.kind === "symlink") throw new FsError("ELOOP");
    const isDirectory = inode.kind === "directory";
    if (!isDirectory || !access.write) posix.checkOpen(inode.metadata, access);
    if (inode.kind !== "file") throw new FsError(isDirectory ? "EISDIR" : "ENXIO");
    if (access.truncate) inode.setattr({ size: 0 }, dentry);
    return new MemoryFile(inode, access, dentry);
  }

  async create(path: string, mode: number, access: Access & Creation): Promise<Handle> {
    const parent = this.#parentOfNew(path);
    const inode = this.#newInode(parent, "file", mode, access);
    return new MemoryFile(inode, access, this.#add(parent, path, inode));
  }

  async createUnnamed(directory: string, mode: number, access: Access & Creation): Promise<Handle> {
    const parent = this.#directory(directory);
    posix.checkCreation(parent.inode.metadata);
    const inode = this.#newInode(parent, "file", mode, access);
    inode.awaitsName = true;
    return new MemoryFile(inode, access);
  }

  async make(path: string, node: NewNode & Creation): Promise<void> {
    if (node.kind === "hardlink") return this.#link(this.#find(node.existing).inode, path);
    if (node.kind === "symlink") posix.checkLinkTarget(node.target);
    const parent = this.#parentOfNew(path);
    const inode = this.#newInode(parent, node.kind, "mode" in node ? node.mode : 0, node);
    if (node.kind === "symlink") inode.target = node.target;
    if (node.kind === "character" || node.kind === "block") {
      posix.checkDevice(node.kind, node.rdev);
      inode.rdev = node.rdev;
    }
    this.#add(parent, path, inode);
  }

  async linkOpen(handle: Handle, path: string): Promise<void> {
    if (!(handle instanceof MemoryFile) || handle.inode.announcer !== this.#announcer)
      throw new FsError("EXDEV");
    this.#link(handle.inode, path);
  }

  async readlink(path: string): Promise<string> {
    const { kind, target } = this.#find(path).inode;
    if (kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
    return target;
  }

  async remove(path: string): Promise<void> {
    const parent = this.#parent(path);
    const dentry = entryOf(parent, path);
    checkRemovable(dentry);
    if (dentry.inode.children.size > 0) throw new FsError("ENOTEMPTY");
    unlink(parent, dentry);
    this.#announce("removed", path, dentry);
  }

  async rename(from: string, to: string, options?: RenameOptions): Promise<void> {
    const [fromParent, toParent] = [this.#parent(from), this.#parent(to)];
    const moving = entryOf(fromParent, from);
    const replaced = lookUp(toParent, nameOf(to));
    if (replaced && options?.noReplace) throw new FsError("EEXIST");
    if (replaced?.inode === moving.inode) return;
    if (isWithin(from, to)) throw new FsError("EINVAL");
    if (isWithin(to, from)) throw new FsError("ENOTEMPTY");
    checkRemovable(moving);
    if (replaced) checkReplaceable(replaced, moving);
    else posix.checkCreation(toParent.inode.metadata);
    checkMove(moving, toParent);
    if (replaced?.inode.children.size) throw new FsError("ENOTEMPTY");

    if (replaced) unlink(toParent, replaced);
    detach(fromParent, moving);
    moving.inode.relinked();
    attach(toParent, nameOf(to), moving);
    const move = newMove();
    this.#announce("removed", from, moving, move);
    this.#announce("replaced", to, moving, move);
  }

  async exchange(firstPath: string, secondPath: string): Promise<void> {
    const [firstParent, secondParent] = [this.#parent(firstPath), this.#parent(secondPath)];
    const [first, second] = [entryOf(firstParent, firstPath), entryOf(secondParent, secondPath)];
    if (first.inode === second.inode) return;
    if (isWithin(firstPath, secondPath) || isWithin(secondPath, firstPath)) throw new FsError("EINVAL");
    checkRemovable(first);
    checkRemovable(second);
    checkMove(first, secondParent);
    checkMove(second, firstParent);

    detach(firstParent, first);
    detach(secondParent, second);
    for (const { inode } of [first, second]) inode.relinked();
    attach(secondParent, nameOf(secondPath), first);
    attach(firstParent, nameOf(firstPath), second);
    const [there, back] = [newMove(), newMove()];
    this.#announce("removed", firstPath, first, there);
    this.#announce("removed", secondPath, second, back);
    this.#announce("replaced", secondPath, first, there);
    this.#announce("replaced", firstPath, second, back);
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    const dentry = this.#find(path);
    const { inode } = dentry;
    if (changes.size !== undefined && inode.kind === "file")
      posix.checkPermission(inode.metadata, posix.MAY_WRITE);
    inode.setattr(changes, dentry);
  }

  async statfs(): Promise<Usage> {
    const blocks = Math.floor(quota.limit / BLOCK_SIZE);
    const free = blocks - Math.ceil(quota.used / BLOCK_SIZE);
    return { blockSize: BLOCK_SIZE, blocks, freeBlocks: free, availableBlocks: free, files: 0, freeFiles: 0 };
  }

  watch(listener: (notice: Notice) => void): Watcher {
    return this.#announcer.watch(listener);
  }

  readonly xattrs: Xattrs = xattrsReachedBy((path) => {
    const via = this.#find(path);
    return { inode: via.inode, via };
  });

  #find(path: string): MemoryDentry {
    let dentry = this.#root;
    for (const name of namesOf(checkPath(path))) {
      const next = lookUp(dentry, name);
      if (!next) throw new FsError("ENOENT");
      dentry = next;
    }
    return dentry;
  }

  #directory(path: string): MemoryDentry {
    const dentry = this.#find(path);
    if (dentry.inode.kind !== "directory") throw new FsError("ENOTDIR");
    return dentry;
  }

  #isDirectory(path: string): boolean {
    try {
      return Boolean(this.#directory(path));
    } catch {
      return false;
    }
  }

  #parent(path: string): MemoryDentry {
    if (checkPath(path) === "/") throw new FsError("EBUSY");
    const parent = this.#directory(parentOf(path));
    posix.checkPermission(parent.inode.metadata, posix.MAY_SEARCH);
    return parent;
  }

  /** The directory that is to hold `path`, once it is known that the name is free and may be made. */
  #parentOfNew(path: string): MemoryDentry {
    if (path === "/") throw new FsError("EEXIST");
    const parent = this.#parent(path);
    if (lookUp(parent, nameOf(path))) throw new FsError("EEXIST");
    posix.checkCreation(parent.inode.metadata);
    return parent;
  }

  #newInode(parent: MemoryDentry, kind: Kind, mode: number, creation: Creation): MemoryInode {
    return new MemoryInode(posix.newMetadata(parent.inode.metadata, kind, mode, creation), this.#announcer);
  }

  #link(inode: MemoryInode, path: string): void {
    const parent = this.#parentOfNew(path);
    if (inode.kind === "directory") throw new FsError("EPERM");
    posix.checkFlags(inode.metadata);
    if (inode.names.size === 0 && !inode.awaitsName) throw new FsError("ENOENT");
    inode.awaitsName = false;
    inode.relinked();
    this.#add(parent, path, inode);
  }

  #add(parent: MemoryDentry, path: string, inode: MemoryInode): MemoryDentry {
    const dentry = { inode, parent, name: "" };
    attach(parent, nameOf(path), dentry);
    this.#announce("created", path, dentry);
    return dentry;
  }

  #announce(kind: Notice["kind"], path: string, { inode }: MemoryDentry, move?: number): void {
    if (this.#announcer.isIdle) return;
    this.#announcer.announce({
      kind,
      path,
      isDirectory: inode.kind === "directory",
      origin: currentOrigin(),
      move,
    });
  }
}

function lookUp({ inode }: MemoryDentry, name: string): MemoryDentry | undefined {
  if (inode.kind !== "directory") throw new FsError("ENOTDIR");
  // As on the host, the way to a file is walked with frg's own rights, and only root acts for others.
  if (processUser().uid !== 0) posix.checkPermission(inode.metadata, posix.MAY_SEARCH);
  const found = inode.children.get(name);
  if (!found) posix.checkNameLength(name);
  return found;
}

function entryOf(directory: MemoryDentry, path: string): MemoryDentry {
  const found = lookUp(directory, nameOf(path));
  if (!found) throw new FsError("ENOENT");
  return found;
}

function checkRemovable({ parent, inode }: MemoryDentry): void {
  if (parent) posix.checkRemoval(parent.inode.metadata, inode.metadata);
}

function checkReplaceable(replaced: MemoryDentry, moving: MemoryDentry): void {
  checkRemovable(replaced);
  const isDirectory = replaced.inode.kind === "directory";
  if (isDirectory !== (moving.inode.kind === "directory"))
    throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
}

/** A directory that gets another parent has its `..` rewritten, which takes the right to write it. */
function checkMove({ inode, parent }: MemoryDentry, to: MemoryDentry): void {
  if (inode.kind === "directory" && parent !== to) posix.checkPermission(inode.metadata, posix.MAY_WRITE);
}

function attach(parent: MemoryDentry, name: string, dentry: MemoryDentry): void {
  dentry.parent = parent;
  dentry.name = name;
  dentry.inode.names.add(dentry);
  parent.inode.children.set(name, dentry);
  if (dentry.inode.kind === "directory") parent.inode.subdirectories++;
  parent.inode.touch();
}

function detach(parent: MemoryDentry, dentry: MemoryDentry): void {
  dentry.inode.names.delete(dentry);
  parent.inode.children.delete(dentry.name);
  if (dentry.inode.kind === "directory") parent.inode.subdirectories--;
  parent.inode.touch();
}

function unlink(parent: MemoryDentry, dentry: MemoryDentry): void {
  detach(parent, dentry);
  dentry.inode.relinked();
}
