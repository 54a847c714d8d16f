/** The host's `Tree.sync` on Linux: an fsync of each of a few files, or one syncfs for many. */
import { constants, fsync } from "node:fs";
import { O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { syncFileSystem } from "../../sys/syncfs.ts";
import { concurrently } from "../async/concurrently.ts";
import { FsError, hasCode } from "../error.ts";
import { parentOf } from "../path.ts";
import type { Volume } from "../volume.ts";
import { statOf, volumeOf } from "./attributes.ts";
import { hostMountPoints } from "./mounts.ts";
import { openIfPresent } from "./resolve.ts";

/** A syncfs also waits for other programs' writes, so it pays only for more files than this. */
const MOST_SYNCED_SINGLY = 32;

/** A path that has gone meanwhile is passed over. */
export async function syncPaths(paths: readonly string[]): Promise<void> {
  // Any file but a mount point lies on its directory's file system, and most share their directory.
  const mountPoints = paths.length > MOST_SYNCED_SINGLY ? hostMountPoints() : undefined;
  const known = new Map<string, Volume | undefined>();
  const volumes = Map.groupBy(paths, (path) =>
    known.getOrInsertComputed(mountPoints && !mountPoints.has(path) ? parentOf(path) : path, (at) =>
      inspect(at, volumeOf),
    ),
  );
  volumes.delete(undefined);
  for (const group of volumes.values()) {
    if (group.length > MOST_SYNCED_SINGLY && (await syncAllAround(group[0] as string))) continue;
    await concurrently(group, syncOne);
  }
}

async function syncOne(path: string): Promise<void> {
  const kind = inspect(path, statOf)?.kind;
  if (!kind) return;
  // A link or a special file cannot be opened to be synced, and is written with its directory.
  if (kind !== "file" && kind !== "directory") return syncOne(parentOf(path));
  const fd = openIfReadable(path);
  if (fd === undefined) return void (await syncAllAround(path));
  try {
    await new Promise((resolve, reject) =>
      fsync(fd, (error) => (error ? reject(error) : resolve(undefined))),
    );
  } catch (error) {
    // This file system cannot sync files of this kind, and the others must not be left out for that.
    if (!hasCode(FsError.from(error), "EINVAL", "ENOTSUP")) throw FsError.from(error);
  } finally {
    libc.close(fd);
  }
}

/** Syncs the file system that holds `path`, through the closest file on it that the user may open. */
async function syncAllAround(path: string): Promise<boolean> {
  const { kind } = inspect(path, statOf) ?? {};
  const fd = kind === "file" || kind === "directory" ? openIfReadable(path) : undefined;
  if (fd === undefined) {
    const directory = parentOf(path);
    const isSameVolume = inspect(directory, volumeOf) === inspect(path, volumeOf);
    return path !== "/" && isSameVolume && syncAllAround(directory);
  }
  return syncFileSystem(fd).finally(() => libc.close(fd));
}

function openIfReadable(path: string): number | undefined {
  try {
    return openIfPresent(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    if (hasCode(error, "EACCES")) return undefined;
    throw error;
  }
}

function inspect<T>(path: string, look: (fd: number) => T): T | undefined {
  const fd = openIfPresent(path, O_PATH);
  if (fd === undefined) return undefined;
  try {
    return look(fd);
  } finally {
    libc.close(fd);
  }
}
