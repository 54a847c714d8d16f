/** What every caller of libc needs: names as C strings, and failures as FsErrors. */
import { PATH_MAX } from "../../sys/files.ts";
import { errno } from "../../sys/libc.ts";
import { toBytes, writeBytes } from "../bytes.ts";
import { codeOfErrno, FsError } from "../error.ts";

export const cString = (text: string): Buffer => toBytes(`${text}\0`);

const LONGEST_CHARACTER = 3;

const borrowed = Buffer.from(new ArrayBuffer(PATH_MAX * LONGEST_CHARACTER + 1));

/** A C string that is good until the next call: the hot path allocates nothing. */
export function borrowedCString(text: string): Buffer {
  if (text.length > PATH_MAX) return cString(text);
  borrowed[writeBytes(text, borrowed, 0)] = 0;
  return borrowed;
}

/** Returns a call's result, or throws the failure that it stands for. */
export function checked(result: number): number {
  if (result < 0) throw new FsError(codeOfErrno(errno()));
  return result;
}

/** For a call that has just failed: "no such file" gives undefined, and any other failure is thrown. */
export function failUnlessMissing(): undefined {
  const code = codeOfErrno(errno());
  if (code === "ENOENT") return undefined;
  throw new FsError(code);
}
