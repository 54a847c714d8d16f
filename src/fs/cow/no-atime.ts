/** Reading the source without leaving a mark on it. */
import { constants } from "node:fs";
import { F_SETFL } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import type { Handle, Tree } from "../tree.ts";

/** Reads of this regular file leave its access time as it is, if the user may ask for that. */
export function withoutAtime(file: Handle): Handle {
  const fd = file.fd ?? file.readFd;
  if (fd !== undefined && isLinux) libc.fcntl(fd, F_SETFL, constants.O_NOATIME);
  return file;
}

export const openWithoutAtime = (tree: Tree, path: string): Promise<Handle> =>
  tree.open(path, { read: true }).then(withoutAtime);
