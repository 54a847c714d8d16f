/** Mounting and unmounting on a Linux host: by system call as root, and through fusermount3 otherwise. */

import { constants, readFileSync, statfs } from "node:fs";
import { atMost } from "../fs/async/race.ts";
import { fromBytes, toBytes } from "../fs/bytes.ts";
import { codeOfErrno, FsError, hasCode } from "../fs/error.ts";
import { isRemote } from "../fs/host/index.ts";
import { checked, cString } from "../fs/io/syscall.ts";
import { parentOf } from "../fs/path.ts";
import { AT_FDCWD, MNT_DETACH, MS_NODEV, MS_NOSUID, O_CLOEXEC, UMOUNT_NOFOLLOW } from "../sys/constants.ts";
import { receiveDescriptor, socketPair } from "../sys/descriptor-passing.ts";
import { errno, libc } from "../sys/libc.ts";
import { isLinux } from "../sys/platform.ts";
import { runScript } from "./mount-scripts.ts";

export const FUSE_TYPE = "fuse.frg";

const DEVICE = "/dev/fuse";
const MOUNT_POINT_FIELD = 4;

/** A server that takes longer than this to answer is slow or stopped, but not dead. */
const PROBE_MS = 1000;

/**
 * The data argument of mount(2). The kernel admits only the user who mounts, and the tree judges
 * what that user may do. Root may make a mount `shared`: other users can then do what the modes
 * allow them.
 */
export function mountOptions(fd: number, { shared = false }: { shared?: boolean } = {}): string {
  const own = `fd=${fd},rootmode=40000,user_id=${process.geteuid?.()},group_id=${process.getegid?.()}`;
  return shared ? `${own},allow_other,default_permissions` : own;
}

function openDevice(): number {
  try {
    return checked(libc.openat(AT_FDCWD, cString(DEVICE), constants.O_RDWR | O_CLOEXEC, 0));
  } catch (error) {
    const { code, reason } = FsError.from(error);
    throw new FsError(code, `FUSE is unavailable: ${DEVICE}: ${reason} (see frg doctor)`);
  }
}

function mountDirectly(directory: string): number {
  const fd = openDevice();
  try {
    const data = cString(mountOptions(fd));
    checked(libc.mount(cString("frg"), cString(directory), cString(FUSE_TYPE), MS_NOSUID | MS_NODEV, data));
    return fd;
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

async function mountThroughHelper(directory: string): Promise<number> {
  libc.close(openDevice());
  const sockets = socketPair();
  if (!sockets) throw new FsError(codeOfErrno(errno()));
  const [ours, theirs] = sockets;
  try {
    const script = '_FUSE_COMMFD=0 "$fusermount" -o fsname=frg,subtype=frg -- "$directory"';
    const complaint = await runScript(script, directory, theirs);
    const fd = receiveDescriptor(ours);
    if (fd === undefined) throw new FsError("EPERM", complaint || "fusermount3 failed", directory);
    return fd;
  } finally {
    libc.close(ours);
    libc.close(theirs);
  }
}

/** Whether to look the directory up is to ask another server, for which this thread must not wait. */
const mayWait = (directory: string): boolean => isRemote(parentOf(directory));

/** Mounts on a canonical host directory, and gives the descriptor to serve. */
export async function mountFuse(directory: string): Promise<number> {
  if (process.geteuid?.() !== 0 || mayWait(directory)) return mountThroughHelper(directory);
  try {
    return mountDirectly(directory);
  } catch (error) {
    if (!hasCode(error, "EPERM")) throw error;
    throw new FsError("EPERM", "not allowed to mount here; a container needs CAP_SYS_ADMIN", directory);
  }
}

/** The types of the file systems mounted on `directory`, the topmost last. */
function typesMountedOn(directory: string): string[] {
  const escaped = directory.replace(/[ \t\n\\]/g, (c) => `\\${c.charCodeAt(0).toString(8).padStart(3, "0")}`);
  return fromBytes(readFileSync("/proc/self/mountinfo"))
    .split("\n")
    .map((line) => line.split(" "))
    .filter((fields) => fields[MOUNT_POINT_FIELD] === escaped)
    .map((fields) => fields[fields.indexOf("-") + 1] ?? "");
}

/** The kernel never answers statfs from its cache. It is asked from another thread, as the mount may be ours. */
async function isDead(directory: string): Promise<boolean> {
  const failure = new Promise<string | undefined>((resolve) =>
    statfs(toBytes(directory), (error) => resolve(error?.code)),
  );
  const code = await atMost(PROBE_MS, failure);
  return code === "ENOTCONN" || code === "ECONNABORTED";
}

/** Unmounts lazily, and gives the complaint if there is one. */
export async function detach(directory: string): Promise<string> {
  if (!mayWait(directory) && libc.umount2(cString(directory), MNT_DETACH | UMOUNT_NOFOLLOW) === 0) return "";
  return runScript('"$fusermount" -uz -- "$directory"', directory);
}

/**
 * Unmounts whatever FUSE file systems on the canonical host `directory` have lost their server,
 * and returns whether there were any. It leaves a live one alone.
 */
export async function clearDeadMount(directory: string): Promise<boolean> {
  if (!isLinux) return false;
  const types = typesMountedOn(directory);
  if (!types.at(-1)?.startsWith("fuse") || !(await isDead(directory))) return false;
  const complaint = await detach(directory);
  if (typesMountedOn(directory).length >= types.length) {
    throw new FsError("EBUSY", `cannot clear the dead mount here: ${complaint}`, directory);
  }
  await clearDeadMount(directory);
  return true;
}
