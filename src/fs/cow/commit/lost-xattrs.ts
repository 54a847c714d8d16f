/** A source may lack ACLs or extended attributes. That stops no commit, as it stops no `cp`, but the user is told. */
import { concurrently } from "../../async/concurrently.ts";
import { hasCode } from "../../error.ts";
import { isAcl } from "../../posix/index.ts";
import type { Tree } from "../../tree.ts";
import { SET_ON_PURPOSE } from "../baseline.ts";
import type { Slot } from "../inode.ts";

/** What the view showed of a file that has been committed, and the source has not kept. */
export interface Loss {
  readonly path: string;
  readonly lost: "ACL" | "extended attributes";
}

/** Call once `slots` are in the source, while they still have the view's attributes. */
export async function findLostXattrs(source: Tree, slots: readonly Slot[]): Promise<Loss[]> {
  const withXattrs = slots.filter(({ status, inode }) => status && inode?.attributes.xattrs?.length);
  const losses = await concurrently(withXattrs, async ({ path, inode }): Promise<Loss[]> => {
    const shown = inode?.attributes.xattrs?.map(([name]) => name) ?? [];
    const wanted = shown.filter((name) => SET_ON_PURPOSE.test(name));
    const kept = wanted.length > 0 ? await namesAt(source, path) : undefined;
    const missing = kept ? wanted.filter((name) => !kept.includes(name)) : [];
    const kinds = new Set(missing.map((name): Loss["lost"] => (isAcl(name) ? "ACL" : "extended attributes")));
    return Array.from(kinds, (lost) => ({ path, lost }));
  });
  return losses.flat();
}

/** Undefined if the source will not tell, as beneath a directory whose new mode keeps us out. */
async function namesAt({ xattrs }: Tree, path: string): Promise<string[] | undefined> {
  if (!xattrs) return [];
  return xattrs.list(path).catch((error: unknown) => (hasCode(error, "ENOTSUP", "ENOSYS") ? [] : undefined));
}
