/** Which function answers each of the kernel's requests. */
import { accessOf } from "../access.ts";
import { access, getattr, setattr, statfs } from "./attributes.ts";
import type { Operation } from "./connection.ts";
import { fsync, read, write } from "./data.ts";
import { opendir, readdir, readdirplus, releasedir } from "./directories.ts";
import { init } from "./init.ts";
import type { Request } from "./message.ts";
import { link, lookup, mkdir, mknod, readlink, rename, rename2, rmdir, symlink, unlink } from "./names.ts";
import { create, flush, open, release } from "./open.ts";
import { Opcode, OpenIn } from "./protocol.ts";
import { getxattr, listxattr, removexattr, setxattr } from "./xattrs.ts";

type ByName = Partial<Record<keyof typeof Opcode, Operation>>;

const byOpcode = (...groups: ByName[]): Map<number, Operation> =>
  new Map(groups.flatMap(Object.entries).map(([name, run]) => [Opcode[name as keyof ByName], run]));

const CHANGING = byOpcode(
  { create, mkdir, mknod, symlink, link, unlink, rmdir, rename, rename2 },
  { write, setattr, setxattr, removexattr },
);

const OTHERS = byOpcode(
  { init, lookup, getattr, access, readlink, statfs, getxattr, listxattr },
  { open, read, fsync, flush, release },
  { opendir, readdir, readdirplus, releasedir },
);

export const OPERATIONS: ReadonlyMap<number, Operation> = new Map([...CHANGING, ...OTHERS]);

export const makesChange = (request: Request): boolean =>
  request.opcode === Opcode.open
    ? accessOf(request.u32(OpenIn.flags)).write === true
    : CHANGING.has(request.opcode);

/** Whether the kernel expects no reply. */
export const isNotice = ({ opcode }: Request): boolean =>
  opcode === Opcode.forget || opcode === Opcode.batchForget || opcode === Opcode.interrupt;
