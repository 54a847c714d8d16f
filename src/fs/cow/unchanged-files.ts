import type { Inode } from "./inode.ts";

/**
 * The open files that are just as in the source, and so have no slot. Each is known by its id there, and
 * by the path at which it was last seen. The source may have renamed or removed it since.
 */
export class UnchangedFiles {
  readonly #byPath = new Map<string | undefined, Inode>();
  readonly #byId = new Map<number | undefined, Inode>();

  /** Undefined for any other file. */
  pathOf(inode: Inode): string | undefined {
    const { origin } = inode.attributes;
    return this.#byPath.get(origin) === inode || this.#byId.get(inode.sourceId) === inode
      ? origin
      : undefined;
  }

  at(path: string): Inode | undefined {
    return this.#byPath.get(path);
  }

  withId(sourceId: number): Inode | undefined {
    return this.#byId.get(sourceId);
  }

  /** The file's `origin` is its path. */
  add(inode: Inode): void {
    this.#byPath.set(inode.attributes.origin, inode);
    this.#byId.set(inode.sourceId, inode);
  }

  delete(inode: Inode): void {
    const { attributes, sourceId } = inode;
    if (this.#byPath.get(attributes.origin) === inode) this.#byPath.delete(attributes.origin);
    if (this.#byId.get(sourceId) === inode) this.#byId.delete(sourceId);
  }

  move(inode: Inode, path: string): void {
    this.delete(inode);
    inode.attributes = { ...inode.attributes, origin: path };
    this.add(inode);
  }

  /** The source no longer has the file at `path`, but may have it elsewhere. */
  vacate(path: string): void {
    this.#byPath.delete(path);
  }
}
