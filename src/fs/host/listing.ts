import { libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { kindOfDirentType } from "../mode.ts";
import { checked } from "../syscall.ts";
import type { Entry, Kind } from "../tree.ts";
import { volumeOf } from "./attributes.ts";

/** Byte offsets in struct linux_dirent64. */
const DIRENT = { inode: 0, length: 16, type: 18, name: 19 } as const;

const records = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * The entries of an open directory. The runtime's own listing lacks inode numbers. `kindOf` is
 * asked where the file system does not record kinds, and answers undefined for a vanished name.
 */
export function readEntries(fd: number, kindOf: (name: string) => Kind | undefined): Entry[] {
  const volume = volumeOf(fd);
  const entries: Entry[] = [];
  for (;;) {
    const filled = checked(libc.getdents64(fd, records, records.length));
    if (filled === 0) return entries;
    for (let at = 0; at < filled; at += records.readUInt16LE(at + DIRENT.length)) {
      const name = fromBytes(records, at + DIRENT.name, records.indexOf(0, at + DIRENT.name));
      if (name === "." || name === "..") continue;
      const kind = kindOfDirentType(records.readUInt8(at + DIRENT.type)) ?? kindOf(name);
      const id = volume.id(
        records.readUInt32LE(at + DIRENT.inode),
        records.readUInt32LE(at + DIRENT.inode + 4),
      );
      if (kind) entries.push({ name, kind, id });
    }
  }
}
