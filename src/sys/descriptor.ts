/** Questions about an open descriptor, whatever it is open on. */
import { bindFunctions } from "./ffi.ts";

const SEEK_CUR = 1;

const calls = bindFunctions({ lseek: "l ili" });

/** Moves the position of `fd`. False if it has none. */
export const seekBy = (fd: number, distance: number): boolean => calls.lseek(fd, distance, SEEK_CUR) >= 0;
