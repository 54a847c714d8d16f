/** Looking at the source without leaving a mark on it. */
import { libc } from "../../sys/libc.ts";
import { hasCode } from "../error.ts";
import type { Handle, Tree } from "../tree.ts";

const F_SETFL = 4;
const O_NOATIME = 0o1000000;

/** Opens a regular file for reading. Its access time stays as it is, if the user may ask for that. */
export async function openQuietly(tree: Tree, path: string): Promise<Handle> {
  const handle = await tree.open(path, { read: true });
  if (handle.fd !== undefined && process.platform === "linux") libc.fcntl(handle.fd, F_SETFL, O_NOATIME);
  return handle;
}

/** For `.catch`: a path is also absent when one of its directories has become a file. */
export function ignoreAbsent(error: unknown): undefined {
  if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
  throw error;
}
