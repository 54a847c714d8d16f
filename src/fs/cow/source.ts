/** Looking at the source without leaving a mark on it. */

import { F_SETFL } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import type { Handle, Tree } from "../tree.ts";

const O_NOATIME = 0o1000000;

/** Opens a regular file for reading. Its access time stays as it is, if the user may ask for that. */
export async function openWithoutAtime(tree: Tree, path: string): Promise<Handle> {
  const handle = await tree.open(path, { read: true });
  if (handle.fd !== undefined && isLinux) libc.fcntl(handle.fd, F_SETFL, O_NOATIME);
  return handle;
}
