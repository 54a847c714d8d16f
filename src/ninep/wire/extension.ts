/**
 * What frg's client and server add to 9P2000.L for each other, to save round trips. docs/9p.md lists
 * the rules. The client asks with a spare bit in the mask of its first Tgetattr, which other servers
 * ignore. The answer is a different bit, since some servers give the mask back as it came.
 */
import type { Stat } from "../../fs/tree.ts";
import { type Field, sized, string, struct, u8, type Values } from "./fields.ts";
import { MESSAGES } from "./messages.ts";

export const EXTENSION_ASKED = 1n << 62n;
export const EXTENSION_GRANTED = 1n << 63n;

/** In the flags of Tlopen: fail with ENXIO, having opened nothing, unless the file `isStored`. */
export const OPEN_ONLY_STORED = 1 << 30;

/** In the flags of Tlock: a lock of flock(2), which locks of byte ranges do not meet. */
export const LOCK_IS_FLOCK = 1 << 30;

/**
 * Whether a file's bytes lie on a disk or in memory, so that reading them changes nothing. A stream
 * has no size, a file in /sys has no blocks, and a synthetic one has no ctime.
 */
export const isStored = ({ kind, size, blocks, ctime }: Stat): boolean =>
  kind === "file" && size > 0 && blocks > 0 && ctime !== 0n;

const DIRENT_PLUS = {
  /** Empty in the record that ends the listing. */
  name: string,
  /** 1 if the file is known to have no extended attributes. */
  lacksXattrs: u8,
  /** If `valid` is 0, only the qid and the type bits of the mode are set. */
  ...MESSAGES.Rgetattr[1],
};

/** One record in the data that Tread gives for a directory. */
export type DirentPlus = Values<typeof DIRENT_PLUS>;
export const direntPlus: Field<DirentPlus> = sized(struct(DIRENT_PLUS));
