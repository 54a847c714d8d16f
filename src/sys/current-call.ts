/** What /proc tells of a thread that is waiting for us. */
import { constants, readFileSync, readlinkSync } from "node:fs";
import { open } from "node:fs/promises";
import { FileCapability } from "./capabilities.ts";
import { AT_FDCWD } from "./constants.ts";
import { PATH_MAX } from "./files.ts";
import { SYS_OPENAT2 } from "./fuse.ts";
import { libc } from "./libc.ts";
import { byArchitecture } from "./platform.ts";

interface Calls {
  /** creat, mkdir, mknod, symlink and link, and their forms with `at`. */
  readonly creating: readonly number[];
  /** By number, which argument of open or openat has the flags. */
  readonly opening: Readonly<Record<number, number>>;
  /** By number, which argument of access, faccessat or faccessat2 has the path. The mode follows it. */
  readonly testing: Readonly<Record<number, number>>;
}

const CALLS = byArchitecture<Calls>({
  x64: {
    creating: [83, 85, 86, 88, 133, 258, 259, 265, 266],
    opening: { 2: 1, 257: 2 },
    testing: { 21: 0, 269: 1, 439: 1 },
  },
  arm64: { creating: [33, 34, 36, 37], opening: { 56: 2 }, testing: { 48: 1, 439: 1 } },
});

/** A thread may be seen running for a moment after it has sent its request. */
const PATIENCE_MS = 50;
const EVERY_CAPABILITY = Object.values(FileCapability).reduce((all, bit) => all | bit);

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

/** Its supplementary groups, and those of `FileCapability` that it holds over our files. */
export function credentialsOf(thread: number): { groups: number[]; capabilities: number } {
  const status = readProc(thread, "status");
  const groups = (status.match(/^Groups:(.*)$/m)?.[1]?.match(/\d+/g) ?? []).map(Number);
  const held = Number.parseInt(status.match(/^CapEff:\s*\w{8}(\w{8})/m)?.[1] ?? "0", 16) & EVERY_CAPABILITY;
  return { groups, capabilities: held !== 0 && sharesUserNamespace(thread) ? held : 0 };
}

/** Anyone can have every capability in a user namespace of their own. */
function sharesUserNamespace(thread: number): boolean {
  try {
    return readlinkSync(`/proc/${thread}/ns/user`) === readlinkSync("/proc/self/ns/user");
  } catch {
    return false;
  }
}

/** Undefined without the right to trace the thread. */
function currentCall(thread: number): { number: number; args: string[] } | undefined {
  const deadline = performance.now() + PATIENCE_MS;
  let text = readProc(thread, "syscall");
  for (; text.startsWith("running") && performance.now() < deadline; text = readProc(thread, "syscall"))
    libc.sched_yield();
  const [first = "", ...args] = text.split(" ");
  return /^\d+$/.test(first) ? { number: Number(first), args } : undefined;
}

const intOf = (register: string | undefined): number => Number(BigInt.asIntN(32, BigInt(register ?? 0)));

/** Whether the call would make a missing name. Undefined if that cannot be told. */
export function isCreating(thread: number): boolean | undefined {
  const call = currentCall(thread);
  // The flags of openat2 lie in the caller's memory.
  if (!call || call.number === SYS_OPENAT2) return undefined;
  const at = CALLS.opening[call.number];
  return at === undefined
    ? CALLS.creating.includes(call.number)
    : (intOf(call.args[at]) & constants.O_CREAT) !== 0;
}

/** An access(2). Its path is the text at `address`, and starts from the descriptor `directory`. */
export interface AccessCall {
  readonly thread: number;
  readonly mode: number;
  readonly directory: number;
  readonly address: number;
}

export function accessCallOf(thread: number): AccessCall | undefined {
  const call = currentCall(thread);
  const at = call && CALLS.testing[call.number];
  if (!call || at === undefined) return undefined;
  const directory = at === 0 ? AT_FDCWD : intOf(call.args[0]);
  return { thread, mode: intOf(call.args[at + 1]), directory, address: Number(call.args[at]) };
}

/** Absolute, but not clean. The memory is read on another thread, since it may be mapped from our own mount. */
export async function pathOfCall({ thread, directory, address }: AccessCall): Promise<Buffer> {
  await using memory = await open(`/proc/${thread}/mem`);
  const { buffer } = await memory.read(Buffer.alloc(PATH_MAX), 0, PATH_MAX, address);
  const path = buffer.subarray(0, buffer.indexOf(0));
  const slash = Buffer.from("/");
  const start = path[0] === slash[0] ? "root" : directory === AT_FDCWD ? "cwd" : `fd/${directory}`;
  return Buffer.concat([readlinkSync(`/proc/${thread}/${start}`, "buffer"), slash, path]);
}
