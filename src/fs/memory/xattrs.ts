import { xattrsKeptIn } from "../posix/index.ts";
import type { Xattrs } from "../tree.ts";
import type { MemoryDentry, MemoryInode } from "./inode.ts";

/** `reach` gives the file that a path stands for, and the name under which its changes are announced. */
export function xattrsReachedBy(
  reach: (path: string) => { inode: MemoryInode; via: MemoryDentry | undefined },
): Xattrs {
  return xattrsKeptIn(
    (path) => reach(path).inode.metadata,
    (path, changed) => {
      const { inode, via } = reach(path);
      inode.setMetadata(changed, via);
    },
  );
}
