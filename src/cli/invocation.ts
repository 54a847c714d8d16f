/** What this process was given, and its standard streams. The runtime's own copies lose bytes that are not UTF-8. */

import { readFileSync, readlinkSync, statSync, writeSync } from "node:fs";
import { fromBytes, printable, toBytes } from "../fs/bytes.ts";
import { FsError } from "../fs/error.ts";
import { absolute } from "../fs/path.ts";
import { isLinux } from "../sys/platform.ts";

const isMangled = (text: string): boolean => isLinux && text.includes("\ufffd");

export function commandLine(): string[] {
  const args = process.argv.slice(2);
  if (!args.some(isMangled)) return args;
  return fromBytes(readFileSync("/proc/self/cmdline"))
    .split("\0")
    .slice(-args.length - 1, -1);
}

/** The caller's directory, by the name that the caller's shell has for it if that still holds. */
export function workingDirectory(): string {
  const named = process.env.PWD;
  if (named?.startsWith("/") && named === absolute("/", named) && isSameFile(named, ".")) return named;
  const cwd = process.cwd();
  return isMangled(cwd) ? fromBytes(readlinkSync("/proc/self/cwd", "buffer")) : cwd;
}

export function isSameFile(a: string, b: string): boolean {
  try {
    const [first, second] = [statSync(toBytes(a)), statSync(toBytes(b))];
    return first.dev === second.dev && first.ino === second.ino;
  } catch {
    return false;
  }
}

/** Writes all of it before returning, so that nothing is lost to an exit. */
export function write(fd: 1 | 2, data: string | Uint8Array): void {
  const bytes = typeof data === "string" ? toBytes(data) : data;
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      const failure = FsError.from(error);
      if (failure.code !== "EAGAIN") throw failure;
      Bun.sleepSync(1);
    }
  }
}

export const print = (text: string): void => write(1, text);

/** There is nowhere to report a failure to report. */
export function warn(message: string): void {
  try {
    write(2, `frg: ${printable(message)}\n`);
  } catch {}
}
