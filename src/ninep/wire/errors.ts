/** FsErrors as each dialect carries them, and back. */
import { codeOfErrno, ERROR_CODES, type ErrorCode, errnoOf, FsError, strerror } from "../../fs/error.ts";
import type { Dialect } from "./constants.ts";
import type { Body } from "./messages.ts";

export type ErrorReply = Body<"Rerror" | "Rlerror">;

/** Linux's internal "not supported", which some servers let out. */
const ENOTSUPP = 524;
const LONGEST_REASON = 1024;
/** The most bytes that one UTF-16 unit of a reason can take, with room for the header. */
const BYTES_PER_UNIT = 4;

/** Only 9P2000.u can carry the reason: on plain 9P2000, Linux matches the C library's text whole. */
export function errorReply(error: FsError, dialect: Dialect, msize: number): ErrorReply {
  if (dialect === "9P2000.L") return { type: "Rlerror", ecode: errnoOf(error.code) };
  if (dialect === "9P2000") return { type: "Rerror", ename: strerror(error.code) };
  const ename = error.message.slice(0, Math.min(LONGEST_REASON, msize / BYTES_PER_UNIT));
  return { type: "Rerror", ename, errno: errnoOf(error.code) };
}

const CODE_OF_TEXT = new Map(ERROR_CODES.map((code) => [strerror(code).toLowerCase(), code]));

/** What Plan 9's servers and their kin say. The first match wins. */
const PHRASES: readonly (readonly [RegExp, ErrorCode])[] = [
  [/(unknown|bad|invalid) fid|fid (unknown|not found|already|in use)|duplicate fid|not open/, "EBADF"],
  [/not empty/, "ENOTEMPTY"],
  [/not a directory|non-?directory/, "ENOTDIR"],
  [/is a directory/, "EISDIR"],
  [/not exist|doesn't exist|not found|no such file|has been removed/, "ENOENT"],
  [/exists/, "EEXIST"],
  [/read[ -]only/, "EROFS"],
  [/permission|denied|prohibited|not owner|authentication/, "EACCES"],
  [/not (supported|implemented)|unsupported|unimplemented/, "ENOTSUP"],
  [/no space|file system (is )?full/, "ENOSPC"],
  [/too long/, "ENAMETOOLONG"],
  [/in use|busy/, "EBUSY"],
  [/interrupted/, "EINTR"],
  [/illegal|invalid|bad /, "EINVAL"],
];

export function errorOf(reply: ErrorReply): FsError {
  if (reply.type === "Rlerror") return new FsError(codeOfWireErrno(reply.ecode));
  const text = reply.ename.toLowerCase();
  const exact = CODE_OF_TEXT.get(text);
  const code = reply.errno ? codeOfWireErrno(reply.errno) : (exact ?? guess(text));
  return new FsError(code, exact || text === "" ? undefined : reply.ename);
}

const codeOfWireErrno = (errno: number): ErrorCode => (errno === ENOTSUPP ? "ENOTSUP" : codeOfErrno(errno));

function guess(text: string): ErrorCode {
  // Servers quote the file's name, whose words must not decide the meaning.
  const words = text.replace(/(^|\s)(['"]).*\2/, "");
  for (const [known, code] of CODE_OF_TEXT) if (words.endsWith(known)) return code;
  return PHRASES.find(([phrase]) => phrase.test(words))?.[1] ?? "EIO";
}
