/** What the lists of a commit's plan hold. */
import type { Kind, Stat } from "../../tree.ts";
import type { Inode } from "../inode.ts";

/** What the source has at `path`, if anything. */
export type SourceStat = (path: string) => Promise<Stat | undefined>;

/** A name that the view has for a file. */
export interface NamedSlot {
  readonly path: string;
  readonly inode: Inode;
}

/** A name that is made from one which the source has. */
export interface Derived extends NamedSlot {
  readonly from: string;
}

export interface PlannedRemoval {
  readonly path: string;
  readonly kind: Kind;
}

export interface DirectoryRename extends Derived {
  /** All that goes with it, itself first. */
  readonly directories: Derived[];
  readonly files: Derived[];
}
