/** Which function answers each of the kernel's requests. */
import { constants } from "node:fs";
import { access, getattr, setattr, statfs } from "./attributes.ts";
import type { Operation } from "./connection.ts";
import { copyFileRange, fallocate, fsync, lseek, read, write } from "./data.ts";
import { fsyncdir, opendir, readdir, readdirplus, releasedir } from "./directories.ts";
import { init } from "./init.ts";
import { ioctl, setsFlags } from "./ioctl.ts";
import { getlk, setlk } from "./locks.ts";
import { lookup } from "./lookup.ts";
import type { Request } from "./message.ts";
import { link, mkdir, mknod, readlink, rename, rmdir, symlink, unlink } from "./names.ts";
import { create, flush, open, release, tmpfile } from "./open.ts";
import { Opcode, OpenIn, ReleaseIn } from "./protocol.ts";
import { statx } from "./statx.ts";
import { despiteVanishing } from "./vanishing.ts";
import { getxattr, listxattr, removexattr, setxattr } from "./xattrs.ts";

type ByName = Partial<Record<keyof typeof Opcode, Operation>>;

const byOpcode = (...groups: ByName[]): Map<number, Operation> =>
  new Map(groups.flatMap(Object.entries).map(([name, run]) => [Opcode[name as keyof ByName], run]));

/** The right to these was checked when the file was opened. */
const WRITING = byOpcode({ write, fallocate, copyFileRange });

const NAMING = byOpcode({ create, mkdir, mknod, symlink, link, unlink, rmdir, rename, rename2: rename });

const onAttributes = (group: ByName): [number, Operation][] =>
  Array.from(byOpcode(group), ([opcode, run]) => [opcode, despiteVanishing(run)]);

const CHANGING = new Map([
  ...NAMING,
  ...byOpcode({ tmpfile }),
  ...onAttributes({ setattr, setxattr, removexattr }),
]);

const ASKING = onAttributes({ getattr, statx, access, statfs, getxattr, listxattr });

const OTHERS = byOpcode(
  { init, lookup, readlink, ioctl },
  { open, read, lseek, fsync, flush, release, getlk, setlk, setlkw: setlk },
  { opendir, readdir, readdirplus, fsyncdir, releasedir },
);

export const OPERATIONS: ReadonlyMap<number, Operation> = new Map([
  ...WRITING,
  ...CHANGING,
  ...ASKING,
  ...OTHERS,
]);

const WRITE_FLAGS = constants.O_WRONLY | constants.O_RDWR | constants.O_TRUNC;

/** Whether the request may change the tree, or cause a notice, as closing a file after writing does. */
export function makesChange(request: Request): boolean {
  const { opcode } = request;
  if (opcode === Opcode.open) return (request.u32(OpenIn.flags) & WRITE_FLAGS) !== 0;
  if (opcode === Opcode.release) return (request.u32(ReleaseIn.flags) & WRITE_FLAGS) !== 0;
  return CHANGING.has(opcode) || WRITING.has(opcode) || setsFlags(request);
}

/** Whether a change depends on who asks for it. */
export const needsRights = ({ opcode }: Request): boolean =>
  opcode === Opcode.open || opcode === Opcode.ioctl || CHANGING.has(opcode);

export const changesNames = ({ opcode }: Pick<Request, "opcode">): boolean => NAMING.has(opcode);

export const needsNoReply = ({ opcode }: Request): boolean =>
  opcode === Opcode.forget || opcode === Opcode.batchForget || opcode === Opcode.interrupt;
