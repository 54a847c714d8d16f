/**
 * The open flags that the kernel sends with each write, which tell an append from a write in place.
 * libfuse keeps them in a structure of which fuse-native passes on only the file's number, so they
 * are read from this process's own memory. This runs under Node.
 */
import { openSync, readSync } from "node:fs";

/** Where `fuse_thread_locals_t` keeps its pointer to libfuse's `fuse_file_info`. */
const INFO_POINTER_AT = 48;
const FILE_INFO = { flags: 0, fh: 24, length: 32 } as const;

const info = Buffer.alloc(FILE_INFO.length);
let memory: number | undefined;

/** `call` is the addon's record of a write to `fh`. Undefined without /proc, or if the layout is another. */
export function flagsOfWrite(call: Buffer, fh: number): number | undefined {
  try {
    memory ??= openSync("/proc/self/mem", "r");
    const count = readSync(memory, info, 0, info.length, call.readBigInt64LE(INFO_POINTER_AT));
    const isKnownLayout = count === info.length && info.readUInt32LE(FILE_INFO.fh) === fh;
    return isKnownLayout ? info.readUInt32LE(FILE_INFO.flags) : undefined;
  } catch {
    return undefined;
  }
}
