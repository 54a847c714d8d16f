/** What every caller of libc needs: names as C strings, and failures as FsErrors. */
import { type CText, errno } from "../../sys/libc.ts";
import { toBytes } from "../bytes.ts";
import { codeOfErrno, FsError } from "../error.ts";

export const cString = (text: string): Buffer => toBytes(`${text}\0`);

/** For an argument that is declared as CText. Making bytes costs a third of a system call, so text stays text. */
export const cText = (text: string): CText => (text.isWellFormed() ? text : cString(text));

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
