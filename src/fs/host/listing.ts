import { libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { kindOfDirentType } from "../mode.ts";
import { pace } from "../pace.ts";
import { checked } from "../syscall.ts";
import type { Entry } from "../tree.ts";
import { statIn, volumeOf } from "./attributes.ts";

/** Byte offsets in struct linux_dirent64. */
const DIRENT = { inode: 0, length: 16, type: 18, name: 19 } as const;

const LONG_LISTING = 5000;

const records = Buffer.allocUnsafeSlow(64 * 1024);

/** The entries of an open directory; the runtime's own listing lacks inode numbers. */
export async function readEntries(
  fd: number,
  wantsStats: boolean,
  mayStat: (name: string) => boolean,
): Promise<Entry[]> {
  const volume = volumeOf(fd);
  const entries: Entry[] = [];
  for (;;) {
    // Only here, where the shared buffer holds nothing of ours, may other work have a turn.
    if (entries.length > LONG_LISTING) await pace();
    const filled = checked(libc.getdents64(fd, records, records.length));
    if (filled === 0) return entries;
    for (let at = 0; at < filled; at += records.readUInt16LE(at + DIRENT.length)) {
      const start = at + DIRENT.name;
      const name = fromBytes(records, start, records.indexOf(0, start));
      if (name === "." || name === "..") continue;
      // Some file systems do not record kinds.
      const kind = kindOfDirentType(records.readUInt8(at + DIRENT.type));
      const stat = (wantsStats || !kind) && mayStat(name) ? statIn(fd, records.subarray(start)) : undefined;
      const id = volume.id(
        records.readUInt32LE(at + DIRENT.inode),
        records.readUInt32LE(at + DIRENT.inode + 4),
      );
      entries.push(
        stat ? { name, kind: stat.kind, id: stat.id, stat } : { name, kind: kind ?? "directory", id },
      );
    }
  }
}
