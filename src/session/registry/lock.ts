/**
 * A session holds a lock in its directory for as long as it lives. The kernel drops the lock
 * however the process ends, so life is judged by the lock and never by a pid, which can be reused.
 */

import { throwIfInterrupted } from "../../fs/async/interrupt.ts";
import { FsError, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { closing, openOrCreate } from "../../fs/io/files.ts";
import { PRIVATE_FILE } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Handle } from "../../fs/tree.ts";
import { LOCK_EX, LOCK_NB } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";

const LOCK_SH = 1;
const RETRY_MS = 5;

/** Whoever asks `isLocked` holds the lock for an instant, which must not count as a rival. */
const PATIENCE_MS = 250;

/** Whether the lock on `fd` was had within `patience` milliseconds. Closing `fd` releases it. */
export async function lockDescriptor(fd: number, patience: number): Promise<boolean> {
  const deadline = performance.now() + patience;
  while (libc.flock(fd, LOCK_EX | LOCK_NB) !== 0) {
    if (performance.now() >= deadline) return false;
    await Bun.sleep(RETRY_MS);
    throwIfInterrupted();
  }
  return true;
}

export async function lock(directory: string, patience: number = PATIENCE_MS): Promise<Handle> {
  const handle = await openOrCreate(host, child(directory, "lock"), PRIVATE_FILE, { write: true });
  if (await lockDescriptor(handle.fd ?? -1, patience)) return handle;
  await handle.close();
  throw new FsError("EBUSY", "the session is running");
}

export async function isLocked(directory: string): Promise<boolean> {
  const handle = await host.open(child(directory, "lock"), { read: true }).catch(ignoreMissing);
  if (!handle) return false;
  return closing(handle, async () => libc.flock(handle.fd ?? -1, LOCK_SH | LOCK_NB) !== 0);
}
