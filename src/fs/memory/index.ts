import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { checkPath, isWithin, nameOf, namesOf, parentOf } from "../path.ts";
import type { Access, Changes, Entry, Handle, NewNode, Stat, Tree, Usage, Xattrs } from "../tree.ts";
import { quota } from "./contents.ts";
import { MemoryInode, READ, WRITE } from "./inode.ts";

const LONGEST_NAME = 255;
const BLOCK_SIZE = 4096;

/** A tree that lives and dies with the process. */
export class MemoryTree implements Tree {
  readonly #root = new MemoryInode("directory", 0o755);

  constructor() {
    this.#root.links = 1;
  }

  async stat(path: string): Promise<Stat> {
    return this.#find(path).stat();
  }

  async list(path: string): Promise<Entry[]> {
    const directory = this.#directory(path);
    directory.demand(READ);
    return Array.from(directory.children, ([name, { kind, id }]) => ({ name, kind, id }));
  }

  async open(path: string, access: Access): Promise<Handle> {
    const inode = this.#find(path);
    if (inode.kind === "directory") throw new FsError("EISDIR");
    if (inode.kind !== "file") throw new FsError(inode.kind === "symlink" ? "ELOOP" : "ENXIO");
    inode.demand((access.read ? READ : 0) | (access.write || access.truncate ? WRITE : 0));
    return inode.open(access);
  }

  async create(path: string, mode: number, access: Access): Promise<Handle> {
    return this.#add(path, new MemoryInode("file", mode)).open(access);
  }

  async make(path: string, node: NewNode): Promise<void> {
    if (node.kind === "hardlink") {
      const existing = this.#find(node.existing);
      if (existing.kind === "directory") throw new FsError("EPERM");
      this.#add(path, existing);
      return;
    }
    const inode = new MemoryInode(node.kind, node.kind === "symlink" ? 0o777 : node.mode);
    if (node.kind === "symlink") inode.target = node.target;
    else if (node.kind !== "directory") inode.rdev = node.rdev;
    this.#add(path, inode);
  }

  async readlink(path: string): Promise<string> {
    const inode = this.#find(path);
    if (inode.kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
    return inode.target;
  }

  async remove(path: string): Promise<void> {
    if (this.#find(path).children.size > 0) throw new FsError("ENOTEMPTY");
    this.#drop(path);
  }

  async rename(from: string, to: string): Promise<void> {
    const moving = this.#find(from);
    const replaced = this.#writableParent(to).children.get(nameOf(to));
    if (replaced === moving) return;
    if (isWithin(from, to)) throw new FsError("EINVAL");
    if (replaced) checkReplaceable(replaced, moving);
    this.#drop(from);
    if (replaced) this.#drop(to);
    this.#add(to, moving);
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    const inode = this.#find(path);
    if (changes.size !== undefined) inode.demand(WRITE);
    inode.change(changes);
  }

  async statfs(): Promise<Usage> {
    const blocks = Math.floor(quota.limit / BLOCK_SIZE);
    const free = blocks - Math.ceil(quota.used / BLOCK_SIZE);
    return { blockSize: BLOCK_SIZE, blocks, freeBlocks: free, availableBlocks: free, files: 0, freeFiles: 0 };
  }

  readonly xattrs: Xattrs = {
    list: async (path) => [...this.#find(path).xattrs.keys()],
    get: async (path, name) => {
      const value = this.#find(path).xattrs.get(name);
      if (!value) throw new FsError("ENODATA");
      return value;
    },
    set: async (path, name, value, only) => {
      const { xattrs } = this.#find(path);
      if (only === "create" && xattrs.has(name)) throw new FsError("EEXIST");
      if (only === "replace" && !xattrs.has(name)) throw new FsError("ENODATA");
      xattrs.set(name, new Uint8Array(value));
    },
    remove: async (path, name) => {
      if (!this.#find(path).xattrs.delete(name)) throw new FsError("ENODATA");
    },
  };

  #find(path: string): MemoryInode {
    let inode = this.#root;
    for (const name of namesOf(checkPath(path))) {
      const next = inode.children.get(name);
      if (!next) throw new FsError(inode.kind === "directory" ? "ENOENT" : "ENOTDIR");
      inode = next;
    }
    return inode;
  }

  #directory(path: string): MemoryInode {
    const inode = this.#find(path);
    if (inode.kind !== "directory") throw new FsError("ENOTDIR");
    return inode;
  }

  /** The directory that holds `path`, once it is known that the entry may change. */
  #writableParent(path: string): MemoryInode {
    if (checkPath(path) === "/") throw new FsError("EBUSY");
    if (toBytes(nameOf(path)).length > LONGEST_NAME) throw new FsError("ENAMETOOLONG");
    const parent = this.#directory(parentOf(path));
    parent.demand(WRITE);
    return parent;
  }

  #add(path: string, inode: MemoryInode): MemoryInode {
    if (path === "/" || this.#directory(parentOf(path)).children.has(nameOf(path)))
      throw new FsError("EEXIST");
    const parent = this.#writableParent(path);
    parent.children.set(nameOf(path), inode);
    parent.modified();
    inode.links++;
    return inode;
  }

  #drop(path: string): void {
    const parent = this.#writableParent(path);
    this.#find(path).links--;
    parent.children.delete(nameOf(path));
    parent.modified();
  }
}

function checkReplaceable(replaced: MemoryInode, moving: MemoryInode): void {
  const isDirectory = replaced.kind === "directory";
  if (isDirectory !== (moving.kind === "directory")) throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
  if (replaced.children.size > 0) throw new FsError("ENOTEMPTY");
}
