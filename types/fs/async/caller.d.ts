export interface User {
    readonly uid: number;
    readonly gid: number;
    /** Supplementary groups. */
    readonly groups: readonly number[];
}
/** Either member may be a getter, which is read only by a tree that needs it. */
export interface Caller {
    /** Put on the notices of the caller's changes, so that it can tell them from anyone else's. */
    readonly origin?: unknown;
    /** Whose rights are checked, and who owns new files. Absent, it is this process's user. */
    readonly user?: User | undefined;
}
export declare const onBehalfOf: <T>(caller: Caller, work: () => T) => T;
export declare const currentOrigin: () => unknown;
/** The caller, if that is someone other than this process's user. */
export declare const currentUser: () => User | undefined;
/** For a tree's own storage, such as a journal, which the caller has no right to. The origin is kept. */
export declare const withOwnRights: <T>(work: () => T) => T;
export declare function processUser(): User;
/** Whose rights count now. */
export declare const effectiveUser: () => User;
