/**
 * A session holds a lock in its directory for as long as it lives. The kernel drops the lock
 * however the process ends, so life is judged by the lock and never by a pid, which can be reused.
 */

import { throwIfInterrupted } from "../../fs/async/interrupt.ts";
import { FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { closing, openOrCreate } from "../../fs/io/files.ts";
import { PRIVATE_FILE } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Handle } from "../../fs/tree.ts";
import { LOCK_EX, LOCK_NB } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";

export const LOCK_FILE = "lock";

const RETRY_MS = 5;

/** Whoever asks `isLocked` holds the lock for an instant, which must not count as a rival. */
const PATIENCE_MS = 250;

/** Whether `attempt` succeeded within `patience` milliseconds. */
async function retry(attempt: () => boolean | Promise<boolean>, patience: number): Promise<boolean> {
  const deadline = performance.now() + patience;
  while (!(await attempt())) {
    if (performance.now() >= deadline) return false;
    await Bun.sleep(RETRY_MS);
    throwIfInterrupted();
  }
  return true;
}

/** Whether the lock on `fd` was had within `patience` milliseconds. Closing `fd` releases it. */
export const lockDescriptor = (fd: number, patience: number): Promise<boolean> =>
  retry(() => libc.flock(fd, LOCK_EX | LOCK_NB) === 0, patience);

/** A file on a network file system has no descriptor in this process, so the handle takes the lock. */
async function tryLock(handle: Handle, type: "read" | "write"): Promise<boolean> {
  if (!handle.lock) throw new FsError("ENOLCK");
  return handle.lock({ type }).then(
    () => true,
    (error: unknown) => (hasCode(error, "EAGAIN") ? false : Promise.reject(error)),
  );
}

/** Whether the exclusive lock was had within `patience` milliseconds. Closing the handle releases it. */
export const lockHandle = (handle: Handle, patience: number): Promise<boolean> =>
  retry(() => tryLock(handle, "write"), patience);

/** Locks a session's or a draft's directory, until the handle is closed. */
export async function lock(directory: string): Promise<Handle> {
  const handle = await openOrCreate(host, child(directory, LOCK_FILE), PRIVATE_FILE, { write: true });
  try {
    if (await lockHandle(handle, PATIENCE_MS)) return handle;
    throw new FsError("EBUSY", "the session is running");
  } catch (error) {
    await handle.close();
    throw error;
  }
}

export async function isLocked(directory: string): Promise<boolean> {
  const handle = await host.open(child(directory, LOCK_FILE), { read: true }).catch(ignoreMissing);
  return handle !== undefined && !(await closing(handle, () => tryLock(handle, "read")));
}

/** Removes a directory of plain files whose lock the caller holds. Whoever locks it anew meanwhile keeps it. */
export async function removeLockedDirectory(directory: string): Promise<void> {
  const names = (await host.list(directory)).map(({ name }) => name).filter((name) => name !== LOCK_FILE);
  for (const name of [...names, LOCK_FILE]) await host.remove(child(directory, name));
  await host.remove(directory).catch((error: unknown) => hasCode(error, "ENOTEMPTY") || ignoreMissing(error));
}
