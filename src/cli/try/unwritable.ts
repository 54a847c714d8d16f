/**
 * Finds what `frg --try` leaves out of its draft, since the user could not write there anyway.
 * The kernel's directories are passed over: `confine` gives a command its own.
 */

import { accessSync, constants } from "node:fs";
import { toBytes } from "../../fs/bytes.ts";
import { host, hostMounts, isMountPoint, isRemote } from "../../fs/host/index.ts";
import { child, isWithin } from "../../fs/path.ts";
import { isKernelPath } from "../../process/mirror/places.ts";

/** In a larger directory, such as a server's /home, the mounts would cost more time than they save. */
const MOST_NATIVE_ENTRIES = 100;

/** None lies within another, or holds a path that is `needed`. No mount's server is asked, since it may be silent. */
export async function unwritablePaths(needed: readonly string[]): Promise<string[]> {
  const found = await unwritableBeside("/", needed);
  const mounts = hostMounts().sort((a, b) => a.point.length - b.point.length);
  const others = mounts.filter(({ isReadOnly, isBindable }) => !isReadOnly || !isBindable);
  const drafted = [...needed, ...others.map(({ point }) => point)];
  for (const { point } of mounts) {
    if (drafted.some((path) => isWithin(point, path))) continue;
    if (
      isKernelPath(point) ||
      found.some((path) => isWithin(path, point)) ||
      !isMountPoint(point) ||
      isRemote(point)
    )
      continue;
    // To bind a socket or a device would let the command use it.
    const { kind } = (await host.stat(point).catch(() => undefined)) ?? {};
    if (kind === "directory" || kind === "file") found.push(point);
  }
  return found;
}

/** The directories beside the way from `directory` to `needed` that the user can enter, but not write. */
async function unwritableBeside(directory: string, needed: readonly string[]): Promise<string[]> {
  const entries = await host.list(directory).catch(() => []);
  const found: string[] = [];
  for (const { name, kind } of entries.length > MOST_NATIVE_ENTRIES ? [] : entries) {
    const path = child(directory, name);
    if (kind !== "directory" || isKernelPath(path) || needed.includes(path)) continue;
    if (needed.some((inner) => isWithin(path, inner))) found.push(...(await unwritableBeside(path, needed)));
    else if (!may(path, constants.W_OK) && may(path, constants.X_OK)) found.push(path);
  }
  return found;
}

function may(path: string, right: number): boolean {
  try {
    accessSync(toBytes(path), right);
    return true;
  } catch {
    return false;
  }
}
