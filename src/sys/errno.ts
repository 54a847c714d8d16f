/** Why a call failed, in Linux's numbers on every system, since 9P and FUSE carry those. */
import { bindFunctions, memoryAt } from "./ffi.ts";
import { isMacOS } from "./platform.ts";

/** From macOS's number to Linux's. The two agree on the rest of the first 34. */
// biome-ignore format: a table
const LINUX_NUMBERS: Readonly<Record<number, number>> = {
  11: 35, 35: 11, 38: 88, 40: 90, 45: 95, 48: 98, 49: 99, 51: 101, 54: 104, 57: 107, 60: 110, 61: 111, 62: 40,
  63: 36, 65: 113, 66: 39, 69: 122, 70: 116, 77: 37, 78: 38, 84: 75, 92: 84, 93: 61, 96: 61, 100: 71, 102: 95,
};
const LAST_SHARED = 34;
const EIO = 5;

export const fromMacOS = (number: number): number =>
  LINUX_NUMBERS[number] ?? (number <= LAST_SHARED ? number : EIO);

/** Found before any other call, since binding a function would overwrite errno. */
const locate = bindFunctions({ __errno_location: "p", __error: "p" })[
  isMacOS ? "__error" : "__errno_location"
];
const cell = new Int32Array(memoryAt(locate(), Int32Array.BYTES_PER_ELEMENT));

/** This thread's errno. Read it straight after the call that failed. */
export const errno = (): number => (isMacOS ? fromMacOS(cell[0] as number) : (cell[0] as number));
