import { DIRENT } from "../../sys/files.ts";
import { libc, pointerTo } from "../../sys/libc.ts";
import { pace } from "../async/pace.ts";
import { fromBytes } from "../bytes.ts";
import { checked } from "../io/syscall.ts";
import { kindOfDirentType } from "../mode.ts";
import { child } from "../path.ts";
import type { Entry } from "../tree.ts";
import { statIn, volumeOf } from "./attributes.ts";
import { mountedIn } from "./mounts.ts";
import { isWatched, watchEntry } from "./watch.ts";

const LONG_LISTING = 5000;

const records = Buffer.from(new ArrayBuffer(64 * 1024));
const fields = new DataView(records.buffer);
const recordsAddress = pointerTo(records);

/** The entries of the directory that is open as `fd`; the runtime's own listing lacks inode numbers. */
export async function readEntries(fd: number, path: string, wantsStats: boolean): Promise<Entry[]> {
  const volume = volumeOf(fd);
  const entries: Entry[] = [];

  function entryAt(at: number, name: string, mayStat: boolean): Entry {
    // Some file systems do not record kinds.
    const kind = kindOfDirentType(fields.getUint8(at + DIRENT.type));
    const asks = (wantsStats || !kind) && mayStat;
    if (asks && isWatched(path)) watchEntry(child(path, name));
    const stat = asks ? statIn(fd, recordsAddress + at + DIRENT.name) : undefined;
    if (stat) return { name, kind: stat.kind, id: stat.id, stat };
    const inode = at + DIRENT.inode;
    const id = volume.id(fields.getUint32(inode, true), fields.getUint32(inode + 4, true));
    return { name, kind: kind ?? "directory", id };
  }

  for (;;) {
    // Only here, where the shared buffer holds nothing of ours, may other work have a turn.
    if (entries.length > LONG_LISTING) await pace();
    const filled = checked(libc.getdents64(fd, records, records.length));
    if (filled === 0) return entries;
    const mounted = mountedIn(path);
    for (let at = 0; at < filled; at += fields.getUint16(at + DIRENT.length, true)) {
      const name = fromBytes(records, at + DIRENT.name, records.indexOf(0, at + DIRENT.name));
      if (name !== "." && name !== "..") entries.push(entryAt(at, name, !mounted.includes(name)));
    }
  }
}
