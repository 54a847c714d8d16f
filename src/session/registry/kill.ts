/** Ends a session from outside, and clears up after a dead one. */
import { rmdir } from "node:fs/promises";
import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { writeFile } from "../../fs/io/files.ts";
import { clearDeadMount } from "../../fuse/mount.ts";
import { withControl } from "../control/client.ts";
import { uncommittedChanges } from "../cow-stores.ts";
import type { Identity } from "../state/format.ts";
import { savedChanges } from "../state/recovery.ts";
import { removeDirectory } from "./directories.ts";
import { isLocked, lock } from "./lock.ts";
import { type SessionEntry, stateOf } from "./registry.ts";
import { startTimeOf } from "./start-time.ts";

const GRACE_MS = 3000;
const POLL_MS = 10;

/** Without `force`, a session with uncommitted changes is refused, whether it is running or dead. */
export async function endSession(found: SessionEntry, force: boolean): Promise<void> {
  if (found.isRunning) await stop(found, stateOf(found).identity, force);
  await refuseChanges(found, force);
  await removeRemains(found);
}

async function refuseChanges({ id, durable }: SessionEntry, force: boolean): Promise<void> {
  const count = durable && !force ? await savedChanges(durable).catch(() => 0) : 0;
  if (count === 0) return;
  throw new FsError(
    "EBUSY",
    `${uncommittedChanges(count)}: recover with frg session --recover ${id}, or use --force`,
  );
}

/** Asks first. A session that does not answer, or does not go, is killed. */
async function stop(found: SessionEntry, identity: Identity, force: boolean): Promise<void> {
  const command = Buffer.from(force ? "exit --force\n" : "exit\n");
  // A session may hang up as it goes, so only silence shows that it has not heard.
  const mayHaveHeard = await withControl(identity, (control) => writeFile(control, "/ctl", command)).then(
    () => true,
    (error: unknown) => (hasCode(error, "EBUSY") ? Promise.reject(error) : !hasCode(error, "ETIMEDOUT")),
  );
  if (mayHaveHeard && (await hasEnded(found))) return;
  await refuseChanges(found, force);
  if (startTimeOf(identity.pid) === identity.birth) process.kill(identity.pid, "SIGKILL");
  if (!(await hasEnded(found))) throw new FsError("EBUSY", `process ${identity.pid} does not end`);
}

export async function hasEnded({ directories }: Pick<SessionEntry, "directories">): Promise<boolean> {
  for (
    const deadline = performance.now() + GRACE_MS;
    performance.now() < deadline;
    await Bun.sleep(POLL_MS)
  ) {
    if (!(await Promise.all(directories.map(isLocked))).includes(true)) return true;
  }
  return false;
}

/** The lock keeps a recovery from starting on a directory that is half gone. */
async function removeRemains({ state, directories }: SessionEntry): Promise<void> {
  const held = await Promise.all(directories.map((directory) => lock(directory).catch(ignoreMissing)));
  if (!(state instanceof FsError)) await clearHost(state.identity);
  for (const directory of directories) await removeDirectory(directory);
  for (const handle of held) await handle?.close();
}

/** Takes away what a background session put on the host: a dead mount, and its directories if they are empty. */
export async function clearHost({
  background,
  root,
  made,
}: Pick<Identity, "background" | "root" | "made">): Promise<void> {
  if (background) await clearDeadMount(root);
  for (const directory of made) await rmdir(toBytes(directory)).catch(() => {});
}
