/** The checks that a kernel would make. The user is taken to own the view, as they would a copy. */
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { nameOf } from "../path.ts";
import type { Changes, Stat } from "../tree.ts";

export const READ = 0o400;
export const WRITE = 0o200;
export const SEARCH = 0o100;
export const OWNER_BITS = READ | WRITE | SEARCH;

const LONGEST_NAME = 255;

export const USER = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 } as const;

export const now = (): bigint => BigInt(Date.now()) * 1_000_000n;

export const latest = (a: bigint, b: bigint = a): bigint => (a > b ? a : b);

export function checkPermission({ mode }: Pick<Stat, "mode">, permission: number): void {
  if (USER.uid !== 0 && (mode & permission) !== permission) throw new FsError("EACCES");
}

export function checkNameLength(path: string): void {
  if (toBytes(nameOf(path)).length > LONGEST_NAME) throw new FsError("ENAMETOOLONG");
}

/** Only root gives a file away, or to a group that the user is not in. */
export function checkOwnerChange(current: Pick<Changes, "uid" | "gid">, { uid, gid }: Changes): void {
  if (USER.uid === 0) return;
  const groups = [undefined, current.gid, USER.gid, ...(process.getgroups?.() ?? [])];
  if (![undefined, current.uid ?? USER.uid].includes(uid) || !groups.includes(gid))
    throw new FsError("EPERM");
}
