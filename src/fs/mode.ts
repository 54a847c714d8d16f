/** The type bits of st_mode, which the host, 9P2000.L and FUSE share. */
import type { Kind, Stat } from "./tree.ts";

export const PERMISSION_BITS = 0o7777;
export const RWX_BITS = 0o777;
export const SET_USER_ID = 0o4000;
export const SET_GROUP_ID = 0o2000;
export const STICKY = 0o1000;
export const OWNER_BITS = 0o700;
export const OWNER_WRITE = 0o200;
export const ANY_EXECUTE = 0o111;
export const PRIVATE_DIRECTORY = 0o700;
export const PRIVATE_FILE = 0o600;

const TYPE_SHIFT = 12;

/** Also the values of a directory entry's d_type. */
const TYPE_OF_KIND: Readonly<Record<Kind, number>> = {
  fifo: 1,
  character: 2,
  directory: 4,
  block: 6,
  file: 8,
  symlink: 10,
  socket: 12,
};

const KIND_OF_TYPE: Kind[] = [];
for (const [kind, type] of Object.entries(TYPE_OF_KIND)) KIND_OF_TYPE[type] = kind as Kind;

export const direntType = (kind: Kind): number => TYPE_OF_KIND[kind];

export const kindOfDirentType = (type: number): Kind | undefined => KIND_OF_TYPE[type];

export const kindOfMode = (mode: number): Kind => KIND_OF_TYPE[(mode >> TYPE_SHIFT) & 0xf] ?? "file";

export const unixMode = ({ kind, mode }: Pick<Stat, "kind" | "mode">): number =>
  (TYPE_OF_KIND[kind] << TYPE_SHIFT) | mode;
