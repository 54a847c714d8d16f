/** Linux's numbers and the C library's words, which 9P and FUSE carry on every host. */
declare const ERRORS: {
    readonly EPERM: readonly [1, "Operation not permitted"];
    readonly ENOENT: readonly [2, "No such file or directory"];
    readonly ESRCH: readonly [3, "No such process"];
    readonly EINTR: readonly [4, "Interrupted system call"];
    readonly EIO: readonly [5, "Input/output error"];
    readonly ENXIO: readonly [6, "No such device or address"];
    readonly E2BIG: readonly [7, "Argument list too long"];
    readonly ENOEXEC: readonly [8, "Exec format error"];
    readonly EBADF: readonly [9, "Bad file descriptor"];
    readonly ECHILD: readonly [10, "No child processes"];
    readonly EAGAIN: readonly [11, "Resource temporarily unavailable"];
    readonly ENOMEM: readonly [12, "Cannot allocate memory"];
    readonly EACCES: readonly [13, "Permission denied"];
    readonly EFAULT: readonly [14, "Bad address"];
    readonly EBUSY: readonly [16, "Device or resource busy"];
    readonly EEXIST: readonly [17, "File exists"];
    readonly EXDEV: readonly [18, "Invalid cross-device link"];
    readonly ENODEV: readonly [19, "No such device"];
    readonly ENOTDIR: readonly [20, "Not a directory"];
    readonly EISDIR: readonly [21, "Is a directory"];
    readonly EINVAL: readonly [22, "Invalid argument"];
    readonly ENFILE: readonly [23, "Too many open files in system"];
    readonly EMFILE: readonly [24, "Too many open files"];
    readonly ENOTTY: readonly [25, "Inappropriate ioctl for device"];
    readonly ETXTBSY: readonly [26, "Text file busy"];
    readonly EFBIG: readonly [27, "File too large"];
    readonly ENOSPC: readonly [28, "No space left on device"];
    readonly ESPIPE: readonly [29, "Illegal seek"];
    readonly EROFS: readonly [30, "Read-only file system"];
    readonly EMLINK: readonly [31, "Too many links"];
    readonly EPIPE: readonly [32, "Broken pipe"];
    readonly ERANGE: readonly [34, "Numerical result out of range"];
    readonly EDEADLK: readonly [35, "Resource deadlock avoided"];
    readonly ENAMETOOLONG: readonly [36, "File name too long"];
    readonly ENOLCK: readonly [37, "No locks available"];
    readonly ENOSYS: readonly [38, "Function not implemented"];
    readonly ENOTEMPTY: readonly [39, "Directory not empty"];
    readonly ELOOP: readonly [40, "Too many levels of symbolic links"];
    readonly ENODATA: readonly [61, "No data available"];
    readonly EPROTO: readonly [71, "Protocol error"];
    readonly EOVERFLOW: readonly [75, "Value too large for defined data type"];
    readonly EILSEQ: readonly [84, "Invalid or incomplete multibyte or wide character"];
    readonly ENOTSOCK: readonly [88, "Socket operation on non-socket"];
    readonly EMSGSIZE: readonly [90, "Message too long"];
    readonly ENOTSUP: readonly [95, "Operation not supported"];
    readonly EADDRINUSE: readonly [98, "Address already in use"];
    readonly EADDRNOTAVAIL: readonly [99, "Cannot assign requested address"];
    readonly ENETUNREACH: readonly [101, "Network is unreachable"];
    readonly ECONNRESET: readonly [104, "Connection reset by peer"];
    readonly ENOTCONN: readonly [107, "Transport endpoint is not connected"];
    readonly ETIMEDOUT: readonly [110, "Connection timed out"];
    readonly ECONNREFUSED: readonly [111, "Connection refused"];
    readonly EHOSTUNREACH: readonly [113, "No route to host"];
    readonly ESTALE: readonly [116, "Stale file handle"];
    readonly EDQUOT: readonly [122, "Disk quota exceeded"];
};
export type ErrorCode = keyof typeof ERRORS;
export declare const ERROR_CODES: readonly ErrorCode[];
export declare const errnoOf: (code: ErrorCode) => number;
export declare const strerror: (code: ErrorCode) => string;
export declare const codeOfErrno: (errno: number) => ErrorCode;
/**
 * The one error of the file interface. Decisions are made on `code`. `reason` is for people, and
 * `path` is added by whoever knows the name that the user typed.
 */
export declare class FsError extends Error {
    readonly code: ErrorCode;
    readonly reason: string;
    readonly path: string | undefined;
    constructor(code: ErrorCode, reason?: string, path?: string);
    /** The same failure, told about `path`. */
    at(path: string): FsError;
    /** Adopts an error of the runtime; one without a known code is EIO with its own message. */
    static from(error: unknown): FsError;
}
/**
 * Fails with "no such file", cheaply. Every lookup in a union misses in some layer, and to make an
 * Error, or to throw one through an `await`, costs as much as the system call.
 */
export declare const missing: () => Promise<never>;
/** For a wrapper whose tree or handle lacks an optional member: `tree.exchange?.(a, b) ?? unsupported()`. */
export declare const unsupported: () => Promise<never>;
export declare function hasCode(error: unknown, ...codes: ErrorCode[]): error is FsError;
/** Whether the disk is full, or the user's quota is. */
export declare const isOutOfSpace: (error: unknown) => boolean;
/** For `.catch`: "no such file" becomes undefined, and every other failure stays one. */
export declare function ignoreMissing(error: unknown): undefined;
/** The same, where a path is also absent when one of its directories is a file. */
export declare function ignoreAbsence(error: unknown): undefined;
/** Awaits `work`, and tells its failure about `path`. */
export declare function about<T>(path: string, work: Promise<T>): Promise<T>;
export {};
