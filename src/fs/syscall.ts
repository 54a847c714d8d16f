/** What every caller of libc needs: names as C strings, and failures as FsErrors. */
import { errno } from "../sys/libc.ts";
import { toBytes } from "./bytes.ts";
import { codeOfErrno, FsError } from "./error.ts";

export const cString = (text: string): Buffer => toBytes(`${text}\0`);

/** Returns a call's result, or throws the failure that it stands for. */
export function checked(result: number): number {
  if (result < 0) throw new FsError(codeOfErrno(errno()));
  return result;
}
