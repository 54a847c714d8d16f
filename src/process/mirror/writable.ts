/** Whether the user can change anything in a directory of the host. Where that cannot be told, they can. */
import { processUser } from "../../fs/async/caller.ts";
import { pace } from "../../fs/async/pace.ts";
import { host, isRemote, isWritable } from "../../fs/host/index.ts";
import { child } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";

/** About half a second's search. */
const MOST_ENTRIES = 100_000;
/** An ACL grants no more than the group's bits show. */
const OTHERS_MAY_WRITE = 0o022;
const OTHERS_MAY_SEARCH = 0o001;

/** Only someone else could make these writable, so each is searched once. */
const foundReadOnly = new Set<string>();

const mayWrite = (path: string): Promise<boolean> => isWritable(path).catch(() => false);

/** Spares most files the question. */
function modeMayAllow({ uid, mode }: Stat): boolean {
  const user = processUser();
  return user.uid === 0 || user.uid === uid || (mode & OTHERS_MAY_WRITE) !== 0;
}

/** Looks at `top` and its entries, and with `isDeep` at all beneath it. */
export async function mayHoldWritable(top: string, isDeep: boolean): Promise<boolean> {
  if (await mayWrite(top)) return true;
  if (foundReadOnly.has(top)) return false;
  const directories = [top];
  let seen = 0;
  for (const directory of directories) {
    await pace();
    const entries = await host.list(directory, { stats: true }).catch(() => undefined);
    if (!entries && (await canBeEntered(directory))) return true;
    for (const { name, kind, stat } of entries ?? []) {
      if (kind !== "file" && kind !== "directory") continue;
      const path = child(directory, name);
      if (++seen > MOST_ENTRIES || (isDeep && isRemote(path))) return true;
      if ((!stat || modeMayAllow(stat)) && (await mayWrite(path))) return true;
      if (isDeep && kind === "directory") directories.push(path);
    }
  }
  if (isDeep) foundReadOnly.add(top);
  return false;
}

/** For a directory that cannot be listed: whoever knows a name in it may still reach that file. */
async function canBeEntered(path: string): Promise<boolean> {
  const stat = await host.stat(path).catch(() => undefined);
  return stat?.kind === "directory" && (stat.mode & OTHERS_MAY_SEARCH) !== 0;
}
