/**
 * ACLs in a user namespace that maps one user. The kernel refuses to show a program a list that
 * names anyone else, and shows none at all unless it enforces them. A program that copies a file's
 * permissions would then fall back on the mode, and so give the owning group what only the mask
 * allowed. So programs see a list without those hidden entries, and the driver keeps them. A file's real
 * group is hidden too.
 */
import { ignoreMissing } from "../../fs/error.ts";
import { ignoreRefusal } from "../../fs/io/copy.ts";
import { ACCESS_ACL, type Acl, formatAcl, isExtended, parseAcl } from "../../fs/posix/acl.ts";
import type { Xattrs } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";

const NAMED_USER = 2;
const NAMED_GROUP = 8;

const isHidden = ({ self }: Connection, { tag, id }: Acl[number]): boolean =>
  (tag === NAMED_USER && id !== self.uid) || (tag === NAMED_GROUP && id !== self.gid);

const readAcl = (xattrs: Xattrs, path: string, name: string): Promise<Acl> =>
  xattrs.get(path, name).then(parseAcl, () => []);

export const withoutHiddenEntries = (connection: Connection, value: Uint8Array): Uint8Array =>
  formatAcl(parseAcl(value).filter((entry) => !isHidden(connection, entry)));

/** What to store when a program sets `value`. A list that is no more than a mode drops every entry. */
export async function withHiddenEntries(
  connection: Connection,
  xattrs: Xattrs,
  path: string,
  name: string,
  value: Uint8Array,
): Promise<Uint8Array> {
  const acl = parseAcl(value);
  if (!isExtended(acl)) return value;
  const hidden = (await readAcl(xattrs, path, name)).filter((entry) => isHidden(connection, entry));
  return formatAcl([...acl, ...hidden].sort((a, b) => a.tag - b.tag || a.id - b.id));
}

/**
 * Call before a program renames a file that it has made over another. If it has copied all that it
 * could see of the old file's permissions, as an editor does, the new file gets the rest.
 */
export async function keepHiddenPermissions(connection: Connection, from: string, to: string): Promise<void> {
  const { features, self, tree } = connection;
  const { xattrs } = tree;
  const target = await tree.stat(to).catch(ignoreMissing);
  const old = xattrs ? await readAcl(xattrs, to, ACCESS_ACL) : [];
  if (!target || (target.gid === self.gid && old.length === 0)) return;
  const visible = (acl: Acl): Acl =>
    features.acls ? acl.filter((entry) => !isHidden(connection, entry)) : [];
  const source = await tree.stat(from);
  const copied = xattrs ? await readAcl(xattrs, from, ACCESS_ACL) : [];
  if (source.mode !== target.mode || !Bun.deepEquals(visible(copied), visible(old))) return;
  // A new group takes the set-id bits away, unless the mode comes with it.
  if (source.gid !== target.gid)
    await tree.setattr(from, { gid: target.gid, mode: target.mode }).catch(ignoreRefusal);
  if (old.length > 0) await xattrs?.set(from, ACCESS_ACL, formatAcl(old));
}
