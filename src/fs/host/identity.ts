/**
 * Makes a call with the caller's user and umask in place of this process's, so that the kernel
 * itself checks the rights, names the owner, applies a default ACL and drops set-id bits.
 *
 * The way to a file is always walked with frg's own rights: a layer may lie in a directory that the
 * caller cannot enter, and still be bound where it can. Only the last step is the caller's.
 */
import { constants } from "node:fs";
import { AT_FDCWD, O_CLOEXEC } from "../../sys/constants.ts";
import { files } from "../../sys/files.ts";
import { raiseCapabilities, setFsIdentity } from "../../sys/fs-identity.ts";
import { type CText, libc } from "../../sys/libc.ts";
import { currentUser, processUser, type User } from "../async/caller.ts";
import { FsError } from "../error.ts";
import { checked } from "../io/syscall.ts";
import { PERMISSION_BITS, RWX_BITS } from "../mode.ts";
import type { Creation } from "../tree.ts";
import { openIfPresent, pathOfDescriptor, withParentFd, withPathFd } from "./resolve.ts";

function otherUser(): User | undefined {
  const user = currentUser();
  const own = user && processUser();
  return user?.uid === own?.uid && user?.gid === own?.gid ? undefined : user;
}

/** `work` must be synchronous, and must read errno itself. */
export function asCaller<T>(work: () => T): T {
  const user = otherUser();
  if (!user) return work();
  const own = processUser();
  try {
    if (!setFsIdentity(user.uid, user.gid, user.groups))
      throw new FsError("EPERM", "cannot act as another user");
    if (user.capabilities) raiseCapabilities(user.capabilities);
    return work();
  } finally {
    setFsIdentity(own.uid, own.gid, own.groups);
  }
}

/** Makes a call as the caller, and throws its failure. */
export const callAsCaller = (call: () => number): number => asCaller(() => checked(call()));

/** As `openIfPresent`, with the caller's rights. */
export function openAsCaller(path: string, flags: number, mode: number = 0): number | undefined {
  if (!otherUser()) return openIfPresent(path, flags, mode);
  const open = (directory: number, name: CText): number =>
    callAsCaller(() => libc.openat(directory, name, flags | O_CLOEXEC, mode));
  return flags & constants.O_EXCL
    ? withParentFd(path, open)
    : withPathFd(path, (fd) => open(AT_FDCWD, pathOfDescriptor(fd)));
}

/** In a program that uses frg as a library this is only a guess, which spares the call that would restore it. */
let lastUmask = 0;
let isUmaskKnown = false;

/** For frg's own process, where nothing changes the umask but for a moment. It then need not be set to what it is. */
export function rememberUmask(): void {
  lastUmask = process.umask();
  isUmaskKnown = true;
}

/** Runs `create` with a mode and a umask that together give `mode`, unless a default ACL decides. */
export function withUmask<T>(mode: number, { unmaskedMode }: Creation, create: (mode: number) => T): T {
  const asked = (mode | ((unmaskedMode ?? 0) & RWX_BITS)) & PERMISSION_BITS;
  const umask = (asked | lastUmask) & ~mode & RWX_BITS;
  if (isUmaskKnown && umask === lastUmask) return create(asked);
  const before = files.umask(umask);
  lastUmask = before;
  try {
    return create(asked);
  } finally {
    if (before !== umask) files.umask(before);
  }
}
