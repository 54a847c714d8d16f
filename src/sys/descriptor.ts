/** Questions about an open descriptor, whatever it is open on. */
import { F_GETFL } from "./constants.ts";
import { bindFunctions } from "./ffi.ts";
import { libc } from "./libc.ts";
import { isLinux } from "./platform.ts";

/** The most that a pipe takes in one piece, and so the least room that it has when poll(2) calls it writable. */
export const PIPE_BUF = isLinux ? 4096 : 512;

const SEEK_CUR = 1;
const O_ACCMODE = 3;

const calls = bindFunctions({ lseek: "l ili" });

/** Moves the position of `fd`. False if it has none. */
export const seekBy = (fd: number, distance: number): boolean => calls.lseek(fd, distance, SEEK_CUR) >= 0;

/** O_RDONLY, O_WRONLY or O_RDWR. */
export const accessModeOf = (fd: number): number => libc.fcntl(fd, F_GETFL, 0) & O_ACCMODE;
