/** What /proc tells of a thread that is waiting for us. */
import { constants, readFileSync } from "node:fs";
import { SYS_OPENAT2 } from "./fuse.ts";
import { libc } from "./libc.ts";
import { byArchitecture } from "./platform.ts";

interface Calls {
  /** creat, mkdir, mknod, symlink and link, and their forms with `at`. */
  readonly creating: readonly number[];
  /** By number, which argument of open or openat has the flags. */
  readonly opening: Readonly<Record<number, number>>;
}

const CALLS = byArchitecture<Calls>({
  x64: { creating: [83, 85, 86, 88, 133, 258, 259, 265, 266], opening: { 2: 1, 257: 2 } },
  arm64: { creating: [33, 34, 36, 37], opening: { 56: 2 } },
});

/** A thread may be seen running for a moment after it has sent its request. */
const PATIENCE_MS = 50;

function readProc(thread: number, file: string): string {
  try {
    return readFileSync(`/proc/${thread}/${file}`, "latin1");
  } catch {
    return "";
  }
}

export function processOfThread(thread: number): number | undefined {
  const id = readProc(thread, "status").match(/^Tgid:\s*(\d+)/m)?.[1];
  return id === undefined ? undefined : Number(id);
}

/** Whether the call would make a missing name. Undefined if that cannot be told, as without the right to trace. */
export function isCreating(thread: number): boolean | undefined {
  const deadline = performance.now() + PATIENCE_MS;
  let text = readProc(thread, "syscall");
  for (; text.startsWith("running") && performance.now() < deadline; text = readProc(thread, "syscall"))
    libc.sched_yield();
  const [first = "", ...args] = text.split(" ");
  const call = /^\d+$/.test(first) ? Number(first) : undefined;
  // The flags of openat2 lie in the caller's memory.
  if (call === undefined || call === SYS_OPENAT2) return undefined;
  const flags = args[CALLS.opening[call] ?? -1];
  return flags ? (BigInt(flags) & BigInt(constants.O_CREAT)) !== 0n : CALLS.creating.includes(call);
}
