/** What a commit must know of a source that is made of layers, where one name can stand for several real files. */
import type { Stat, Tree } from "../tree.ts";

export interface LayeredSource extends Tree {
  /** Absent from a tree that is one writable directory. */
  readonly layers?: Layers | undefined;
}

/** Layers are numbered in search order, and the same binds always give the same numbers. */
export interface Layers {
  /** The layer whose file shows at `path`, if any does. */
  winnerAt(path: string): Promise<{ readonly layer: number; readonly isReadOnly: boolean } | undefined>;
  /** The layer that takes the new names of `directory`, if any does. */
  creatorIn(directory: string): Promise<number | undefined>;
  /** The real directories that show as `directory`. */
  partsOf(directory: string): Promise<Stat[]>;
  /** What each layer has at `path`, shadowed or not, in search order. */
  holdersOf(path: string): Promise<Holder[]>;
  /** Removes what shows at `path`, but for what is read-only, and the later directories that are not empty. */
  vacate(path: string): Promise<void>;
  /** Renames `from` into `layer` if it can, and so that it shadows whatever a later layer has at `to`. */
  renameInto(layer: number, from: string, to: string): Promise<void>;
}

export interface Holder {
  readonly layer: number;
  readonly stat: Stat;
  /** Whether it lies in a recursive union. */
  readonly isRecursive: boolean;
  /** Whether it is a directory whose entries would show in an earlier layer's directory of this name. */
  readonly addsEntries: boolean;
}
