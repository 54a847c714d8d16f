/**
 * Who is asking. Like cancellation, this travels beside the file interface: a server runs each
 * request under `onBehalfOf`, and a tree asks for `currentUser()` or `currentOrigin()`.
 */
import { AsyncLocalStorage } from "node:async_hooks";

export interface User {
  readonly uid: number;
  readonly gid: number;
  /** Supplementary groups. */
  readonly groups: readonly number[];
  /** Those of `FileCapability` that a user other than root holds. */
  readonly capabilities?: number | undefined;
}

/** Either member may be a getter, which is read only by a tree that needs it. */
export interface Caller {
  /** Put on the notices of the caller's changes, so that it can tell them from anyone else's. */
  readonly origin?: unknown;
  /** Whose rights are checked, and who owns new files. Absent, it is this process's user. */
  readonly user?: User | undefined;
}

const current = new AsyncLocalStorage<Caller>();

export const onBehalfOf = <T>(caller: Caller, work: () => T): T => current.run(caller, work);

export const currentOrigin = (): unknown => current.getStore()?.origin;

/** The caller, if that is someone other than this process's user. */
export const currentUser = (): User | undefined => current.getStore()?.user;

/** For a tree's own storage, such as a journal, which the caller has no right to. The origin is kept. */
export const withOwnRights = <T>(work: () => T): T =>
  currentUser() ? current.run({ origin: currentOrigin() }, work) : work();

/** For frg's own trees, where no mode then stands in the way. The host still goes by the process's rights. */
export const asRoot = <T>(work: () => T): T => onBehalfOf({ user: { uid: 0, gid: 0, groups: [] } }, work);

let own: User | undefined;

export function processUser(): User {
  own ??= {
    uid: process.geteuid?.() ?? 0,
    gid: process.getegid?.() ?? 0,
    groups: process.getgroups?.() ?? [],
  };
  return own;
}

/** Whose rights count now. */
export const effectiveUser = (): User => currentUser() ?? processUser();
