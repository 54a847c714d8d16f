/**
 * Whose rights count in the view.
 *
 * The layer reads its source and writes its storage with this process's own rights, and applies the
 * rules of src/fs/posix itself. Ordinarily the user is taken to own every file, as they would a
 * copy. A program that has changed user gets that user's real rights.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { currentUser, onBehalfOf, processUser, type User, withOwnRights } from "../async/caller.ts";
import type { Metadata } from "../posix/index.ts";
import type { Attributes } from "./inode.ts";
import { decodeXattrs, encodeXattrs } from "./xattr-encoding.ts";

const callers = new AsyncLocalStorage<User>();

/** Every operation begins here. It sets the caller aside, for `Rights` alone to see. */
export function entering<T>(work: () => T): T {
  const user = currentUser();
  return user ? callers.run(user, () => withOwnRights(work)) : work();
}

/** The caller, if that is someone other than this process's user. */
export const otherUser = (): User | undefined => callers.getStore();

export class Rights {
  readonly #ownsEverything: boolean;

  constructor(ownsEverything: boolean) {
    this.#ownsEverything = ownsEverything;
  }

  /** Whether no mode can refuse the caller. */
  get isRoot(): boolean {
    return (otherUser() ?? processUser()).uid === 0;
  }

  /** As `Stat.isAdopted`. */
  adopts(uid: number): true | undefined {
    const own = processUser().uid;
    return (this.#ownsEverything && own !== 0 && uid !== own) || undefined;
  }

  /** Whether a file's ACL can matter to the caller. */
  needsAclOf({ uid }: Pick<Metadata, "uid">): boolean {
    return !this.isRoot && !this.#isTakenAsOwner && uid !== (otherUser() ?? processUser()).uid;
  }

  /** Applies a rule of src/fs/posix to `file`, for the caller. */
  apply<T>(file: Attributes, rule: (file: Metadata) => T): T {
    const user = otherUser();
    if (user) return onBehalfOf({ user }, () => rule(metadataOf(file)));
    const isAdopted = this.#isTakenAsOwner && !this.isRoot;
    return rule(metadataOf(file, isAdopted ? processUser().uid : undefined));
  }

  /** The same, for a rule that changes the file. Gives nothing if it does not. */
  change(file: Attributes, rule: (file: Metadata) => Metadata): Partial<Attributes> | undefined {
    return this.apply(file, (before) => {
      const after = rule(before);
      if (after === before) return undefined;
      return {
        mode: after.mode,
        flags: after.flags,
        uid: after.uid === before.uid ? file.uid : after.uid,
        gid: after.gid === before.gid ? file.gid : after.gid,
        // An empty list, unlike none, tells a commit to remove the attributes that the source has.
        xattrs: after.xattrs === before.xattrs ? file.xattrs : encodeXattrs(after.xattrs),
      };
    });
  }

  get #isTakenAsOwner(): boolean {
    return this.#ownsEverything && !otherUser();
  }
}

function metadataOf({ kind, mode, uid, gid, xattrs, flags }: Attributes, owner = uid): Metadata {
  const own = processUser();
  return { kind, mode, uid: owner ?? own.uid, gid: gid ?? own.gid, xattrs: decodeXattrs(xattrs), flags };
}
