/** What the review screen and the explorer need from a set of changes, in this session or in another. */
import type { FileChange } from "../../fs/cow/index.ts";
import type { Stat } from "../../fs/tree.ts";

/** Subtrees to act on, less the subtrees in `except`. */
export interface Choice {
  readonly paths: readonly string[];
  readonly except: readonly string[];
}

/** All paths are absolute, as the user sees them. */
export interface Review {
  /** Each directory comes before its entries. */
  changes(): Promise<FileChange[]>;
  /** Of files that were added or modified, in order. */
  measure(files: readonly FileChange[]): Promise<Pick<Stat, "size" | "mode">[]>;
  /** By path, the reason why it cannot be committed. */
  conflicts(): Promise<Map<string, string>>;
  diff(path: string): Promise<string>;
  /** With `force`, it overwrites what has changed in the source. */
  commit(choice: Choice, force: boolean): Promise<void>;
  discard(choice: Choice): Promise<void>;
}

export interface ScreenOptions {
  readonly title: string;
  readonly cwd: string;
  variable(name: string): string | undefined;
}

/** Shows `changes -i`, and returns when the user leaves or no change is left. */
export type ReviewScreen = (review: Review, options: ScreenOptions) => Promise<void>;
