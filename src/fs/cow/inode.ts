import type { Handle, Kind } from "../tree.ts";
import type { Slot } from "./overlay.ts";

/** All that the journal keeps of one file. A time that is absent is that of the file's bytes. */
export interface Attributes {
  readonly kind: Kind;
  readonly mode: number;
  /** Absent from a new file, which will belong to whoever the source gives new files to. */
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly atime?: bigint | undefined;
  readonly mtime?: bigint | undefined;
  readonly ctime: bigint;
  readonly rdev?: number | undefined;
  readonly target?: string | undefined;
  /** The path in the source from which a regular file borrows its bytes, until it is copied up. */
  readonly origin?: string | undefined;
  /** Names, and values in base64. */
  readonly xattrs?: readonly (readonly [string, string])[] | undefined;
  /** A time or an extended attribute was set on purpose, which is a change in itself. */
  readonly altered?: boolean | undefined;
}

/** One file of the view, whatever names it has. */
export class Inode {
  /** Names it in the journal, and its bytes in the scratch directory. */
  readonly number: number;
  id: number;
  attributes: Attributes;
  readonly slots = new Set<Slot>();
  /** Open handles, and the draft that is working on it. */
  users = 0;
  /** Shared by all its handles, which is how a reader sees later writes. */
  bytes: Promise<Handle> | undefined;
  /** Earlier values of `bytes`, which a read may still be using. */
  readonly retired: Promise<Handle>[] = [];

  constructor(number: number, id: number, attributes: Attributes) {
    this.number = number;
    this.id = id;
    this.attributes = attributes;
  }

  get kind(): Kind {
    return this.attributes.kind;
  }

  /** Whether it has bytes of its own in the scratch directory. */
  get stored(): boolean {
    return this.kind === "file" && this.attributes.origin === undefined;
  }
}
