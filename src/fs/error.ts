/** Linux's numbers and the C library's words, which 9P and FUSE carry on every host. */
const ERRORS = {
  EPERM: [1, "Operation not permitted"],
  ENOENT: [2, "No such file or directory"],
  ESRCH: [3, "No such process"],
  EINTR: [4, "Interrupted system call"],
  EIO: [5, "Input/output error"],
  ENXIO: [6, "No such device or address"],
  E2BIG: [7, "Argument list too long"],
  ENOEXEC: [8, "Exec format error"],
  EBADF: [9, "Bad file descriptor"],
  ECHILD: [10, "No child processes"],
  EAGAIN: [11, "Resource temporarily unavailable"],
  ENOMEM: [12, "Cannot allocate memory"],
  EACCES: [13, "Permission denied"],
  EFAULT: [14, "Bad address"],
  EBUSY: [16, "Device or resource busy"],
  EEXIST: [17, "File exists"],
  EXDEV: [18, "Invalid cross-device link"],
  ENODEV: [19, "No such device"],
  ENOTDIR: [20, "Not a directory"],
  EISDIR: [21, "Is a directory"],
  EINVAL: [22, "Invalid argument"],
  ENFILE: [23, "Too many open files in system"],
  EMFILE: [24, "Too many open files"],
  ENOTTY: [25, "Inappropriate ioctl for device"],
  ETXTBSY: [26, "Text file busy"],
  EFBIG: [27, "File too large"],
  ENOSPC: [28, "No space left on device"],
  ESPIPE: [29, "Illegal seek"],
  EROFS: [30, "Read-only file system"],
  EMLINK: [31, "Too many links"],
  EPIPE: [32, "Broken pipe"],
  ERANGE: [34, "Numerical result out of range"],
  EDEADLK: [35, "Resource deadlock avoided"],
  ENAMETOOLONG: [36, "File name too long"],
  ENOLCK: [37, "No locks available"],
  ENOSYS: [38, "Function not implemented"],
  ENOTEMPTY: [39, "Directory not empty"],
  ELOOP: [40, "Too many levels of symbolic links"],
  ENODATA: [61, "No data available"],
  EPROTO: [71, "Protocol error"],
  EOVERFLOW: [75, "Value too large for defined data type"],
  EILSEQ: [84, "Invalid or incomplete multibyte or wide character"],
  ENOTSOCK: [88, "Socket operation on non-socket"],
  EMSGSIZE: [90, "Message too long"],
  ENOTSUP: [95, "Operation not supported"],
  EADDRINUSE: [98, "Address already in use"],
  EADDRNOTAVAIL: [99, "Cannot assign requested address"],
  ENETUNREACH: [101, "Network is unreachable"],
  ECONNRESET: [104, "Connection reset by peer"],
  ENOTCONN: [107, "Transport endpoint is not connected"],
  ETIMEDOUT: [110, "Connection timed out"],
  ECONNREFUSED: [111, "Connection refused"],
  EHOSTUNREACH: [113, "No route to host"],
  ESTALE: [116, "Stale file handle"],
  EDQUOT: [122, "Disk quota exceeded"],
} as const;

export type ErrorCode = keyof typeof ERRORS;

export const ERROR_CODES = Object.keys(ERRORS) as readonly ErrorCode[];

const CODE_BY_NUMBER = new Map<number, ErrorCode>(ERROR_CODES.map((code) => [ERRORS[code][0], code]));

export const errnoOf = (code: ErrorCode): number => ERRORS[code][0];
export const strerror = (code: ErrorCode): string => ERRORS[code][1];
export const codeOfErrno = (errno: number): ErrorCode => CODE_BY_NUMBER.get(errno) ?? "EIO";

/**
 * The one error of the file interface. Decisions are made on `code`. `reason` is for people, and
 * `path` is added by whoever knows the name that the user typed.
 */
export class FsError extends Error {
  readonly code: ErrorCode;
  readonly reason: string;
  readonly path: string | undefined;

  constructor(code: ErrorCode, reason: string = strerror(code).toLowerCase(), path?: string) {
    super(path === undefined ? reason : `${path}: ${reason}`);
    this.code = code;
    this.reason = reason;
    this.path = path;
  }

  /** The same failure, told about `path`. */
  at(path: string): FsError {
    return new FsError(this.code, this.reason, path);
  }

  /** Adopts an error of the runtime; one without a known code is EIO with its own message. */
  static from(error: unknown): FsError {
    if (error instanceof FsError) return error;
    const code = (error as { code?: unknown } | null)?.code;
    if (typeof code === "string" && Object.hasOwn(ERRORS, code)) return new FsError(code as ErrorCode);
    return new FsError("EIO", error instanceof Error ? error.message : String(error));
  }
}

const MISSING = new FsError("ENOENT");

/**
 * Fails with "no such file", cheaply. Every lookup in a union misses in some layer, and to make an
 * Error, or to throw one through an `await`, costs as much as the system call.
 */
export const missing = (): Promise<never> => Promise.reject(MISSING);

/** For a wrapper whose tree or handle lacks an optional member: `tree.exchange?.(a, b) ?? unsupported()`. */
export const unsupported = (): Promise<never> => Promise.reject(new FsError("ENOTSUP"));

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is FsError {
  return error instanceof FsError && codes.includes(error.code);
}

/** Whether the disk is full, or the user's quota is. */
export const isOutOfSpace = (error: unknown): boolean => hasCode(error, "ENOSPC", "EDQUOT");

/** For `.catch`: "no such file" becomes undefined, and every other failure stays one. */
export function ignoreMissing(error: unknown): undefined {
  if (hasCode(error, "ENOENT")) return undefined;
  throw error;
}

/** The same, where a path is also absent when one of its directories is a file. */
export function ignoreAbsence(error: unknown): undefined {
  if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
  throw error;
}

/** Awaits `work`, and tells its failure about `path`. */
export function about<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw error instanceof FsError ? error.at(path) : error;
  });
}
