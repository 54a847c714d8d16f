/** Plain 9P2000 knows owners only by name. */
import type { Stat } from "../../fs/tree.ts";
import { readHostFile } from "../transport/dial.ts";
import type { Dir } from "../wire/messages.ts";

/**
 * The owner and group for a Twstat. One that the file already seems to have is left untouched, as
 * `tar x` and `cp -a` expect. A server whose groups are numbers gets numbers, and any other this
 * machine's names.
 */
export async function ownerNames(
  dir: Dir,
  shown: Stat,
  uid: number = shown.uid,
  gid: number = shown.gid,
): Promise<Pick<Dir, "uid" | "gid">> {
  const takesNumbers = /^\d+$/.test(dir.gid);
  const nameOf = async (id: number, database: string): Promise<string> =>
    (takesNumbers ? undefined : await lookUp(id, database)) ?? String(id);
  return {
    uid: uid === shown.uid ? "" : await nameOf(uid, "/etc/passwd"),
    gid: gid === shown.gid ? "" : await nameOf(gid, "/etc/group"),
  };
}

/** Both files have the name first and the number third. */
async function lookUp(id: number, database: string): Promise<string | undefined> {
  const lines = (await readHostFile(database).catch(() => "")).toString().split("\n");
  return lines.map((line) => line.split(":")).find(([, , number]) => number === String(id))?.[0];
}
