/** A tree whose files are strings, bytes or callbacks. Its author shapes it; its users cannot. */
import { FsError } from "../error.ts";
import { absolute, checkName, checkPath, nameOf, namesOf, parentOf } from "../path.ts";
import type { Access, Changes, Entry, Handle, Stat, Tree, Usage } from "../tree.ts";
import { Volume } from "../volume.ts";
import { bytesOf, callBack, checkChanges, type Data, type FileCallbacks, SyntheticFile } from "./file.ts";

export type { Data, FileCallbacks };

export interface FileDefinition extends FileCallbacks {
  /** The owner's bits are checked at open. By default they allow what there are callbacks for. */
  readonly mode?: number;
  /** In place of the other callbacks: gives a new set for each open, which can keep its own state. */
  open?(access: Access): FileCallbacks | Promise<FileCallbacks>;
}

interface Node {
  readonly stat: Stat;
  readonly children?: Map<string, Node>;
  readonly definition?: FileDefinition;
}

const READABLE = 0o444;
const OWNER_READS = 0o400;
const OWNER_WRITES = 0o200;
const DIRECTORY_MODE = 0o555;

const refuse = (): Promise<never> => Promise.reject(new FsError("EACCES"));

export class SyntheticTree implements Tree {
  readonly #volume = new Volume();
  #made = 0;
  readonly #root = this.#newDirectory();

  /** Adds or replaces a file, and makes its parents. Fixed contents are read-only. */
  file(path: string, contents: Data | FileDefinition, mode?: number): this {
    const { children } = this.#makeDirectories(parentOf(absolute("/", path)));
    const name = checkName(nameOf(absolute("/", path)));
    if (children?.get(name)?.children) throw new FsError("EISDIR", undefined, path);
    children?.set(name, this.#newFile(contents, mode));
    return this;
  }

  /** Adds a directory, and makes its parents. */
  directory(path: string): this {
    this.#makeDirectories(absolute("/", path));
    return this;
  }

  /** Takes away a file, or a directory and all beneath it. Open files stay open. */
  delete(path: string): this {
    const clean = absolute("/", path);
    if (!this.#find(parentOf(clean)).children?.delete(nameOf(clean)))
      throw new FsError("ENOENT", undefined, path);
    return this;
  }

  async stat(path: string): Promise<Stat> {
    return this.#find(path).stat;
  }

  async list(path: string): Promise<Entry[]> {
    const { children } = this.#find(path);
    if (!children) throw new FsError("ENOTDIR");
    return Array.from(children, ([name, { stat }]) => ({ name, kind: stat.kind, id: stat.id, stat }));
  }

  async open(path: string, access: Access): Promise<Handle> {
    const { definition, stat } = this.#find(path);
    if (!definition) throw new FsError("EISDIR");
    const writes = access.write || access.truncate;
    const needed = (access.read ? OWNER_READS : 0) | (writes ? OWNER_WRITES : 0);
    if ((stat.mode & needed) !== needed) return refuse();
    const callbacks = await callBack(() => definition.open?.(access) ?? definition);
    const file = new SyntheticFile(callbacks, access, stat);
    return writes && !callbacks.write ? file.close().then(refuse) : file;
  }

  async readlink(path: string): Promise<string> {
    this.#find(path);
    throw new FsError("EINVAL", "not a symbolic link");
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    checkChanges(changes, this.#find(path).stat);
  }

  async statfs(): Promise<Usage> {
    return { blockSize: 4096, blocks: 0, freeBlocks: 0, availableBlocks: 0, files: 0, freeFiles: 0 };
  }

  readonly create: Tree["create"] = (path) => this.#refuseNew(path);
  readonly make: Tree["make"] = (path) => this.#refuseNew(path);
  readonly remove: Tree["remove"] = refuse;
  readonly rename: Tree["rename"] = refuse;

  async #refuseNew(path: string): Promise<never> {
    throw new FsError(this.#find(parentOf(path)).children?.has(nameOf(path)) ? "EEXIST" : "EACCES");
  }

  #find(path: string): Node {
    let node = this.#root;
    for (const name of namesOf(checkPath(path))) {
      const next = node.children?.get(name);
      if (!next) throw new FsError(node.children ? "ENOENT" : "ENOTDIR");
      node = next;
    }
    return node;
  }

  #makeDirectories(path: string): Node {
    let node = this.#root;
    for (const name of namesOf(path)) {
      const next = node.children?.get(checkName(name)) ?? this.#newDirectory();
      if (!next.children) throw new FsError("ENOTDIR", undefined, path);
      node.children?.set(name, next);
      node = next;
    }
    return node;
  }

  #newDirectory(): Node {
    return { stat: this.#newStat("directory", DIRECTORY_MODE, 0), children: new Map() };
  }

  #newFile(contents: Data | FileDefinition, mode: number | undefined): Node {
    if (typeof contents === "string" || contents instanceof Uint8Array) {
      const bytes = bytesOf(contents);
      return {
        stat: this.#newStat("file", mode ?? READABLE, bytes.length),
        definition: { read: () => bytes },
      };
    }
    const { open, read, next, write } = contents;
    const usual = (open || read || next ? READABLE : 0) | (open || write ? OWNER_WRITES : 0);
    // A ctime of 0 says that the contents may change at any moment, so nobody should cache them.
    return {
      stat: { ...this.#newStat("file", mode ?? contents.mode ?? usual, 0), ctime: 0n },
      definition: contents,
    };
  }

  #newStat(kind: Stat["kind"], mode: number, size: number): Stat {
    const now = BigInt(Date.now()) * 1_000_000n;
    const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
    const id = this.#volume.id(++this.#made);
    return {
      kind,
      id,
      mode: mode & 0o777,
      links: 1,
      ...owner,
      size,
      blocks: 0,
      rdev: 0,
      atime: now,
      mtime: now,
      ctime: now,
    };
  }
}
