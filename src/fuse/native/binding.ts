/** Loads fuse-native, and adapts `Operations` to its callbacks and its quirks. This runs under Node. */

import { createRequire } from "node:module";
import { constants } from "node:os";
import { FsError } from "../../fs/error.ts";
import { isLinux, isMacOS } from "../../sys/platform.ts";
import { type ChildOptions, NAME_CACHE_MS } from "./child-options.ts";
import { Operations, type WriteTarget } from "./operations.ts";
import { flagsOfWrite } from "./write-flags.ts";

type Callback = (status: number, result?: unknown) => void;
type Method = (...args: unknown[]) => unknown;
/** Gets the addon's record of the call, and then its number and arguments. A 64-bit value comes as two words. */
type Handler = (call: Buffer, ...args: unknown[]) => void;

interface Fuse {
  mount(done: (error: Error | null) => void): void;
  _fuseOptions(): string;
  _handlers: Handler[];
}
type FuseClass = new (directory: string, operations: object, options: object) => Fuse;

const OPTIONS = [
  ...["fsname=frg", "use_ino", `entry_timeout=${NAME_CACHE_MS / 1000}`, "attr_timeout=0"],
  ...(isLinux ? ["subtype=frg", "big_writes", "nonempty", "atomic_o_trunc"] : []),
];

/** These two report their count as the status. */
const COUNTING = ["read", "write"];

const statusOf = (error: unknown): number =>
  -(constants.errno[FsError.from(error).code] ?? constants.errno.EIO);

function withCallbacks(operations: Operations): object {
  const names = Object.getOwnPropertyNames(Operations.prototype).filter((name) => name !== "constructor");
  const adapt = (name: string): Method =>
    async function call(...args: unknown[]): Promise<void> {
      const done = args.pop() as Callback;
      try {
        const result = await (Reflect.get(operations, name) as Method).apply(operations, args);
        if (COUNTING.includes(name)) done(result as number);
        else done(0, result);
      } catch (error) {
        done(statusOf(error));
      }
    };
  return Object.fromEntries(names.map((name) => [name, adapt(name)]));
}

function loadFuse(near: string): FuseClass {
  try {
    return createRequire(near)("fuse-native");
  } catch (error) {
    const [cause] = String((error as Error).message).split("\n");
    throw new Error(`the native driver needs the npm package fuse-native, and libfuse 2: ${cause}`);
  }
}

/** Where `fuse_thread_locals_t` keeps the two times, eight bytes each. */
const TIMES_AT = isMacOS ? 96 : 104;

/** fuse-native 2.2 passes the access time twice, which would give every `cp -p` the wrong date. */
function withModificationTime(utimens: Handler): Handler {
  return (call, ...words) => {
    const times = [0, 4, 8, 12].map((offset) => call.readUInt32LE(TIMES_AT + offset));
    const [low, high] = words.slice(-times.length);
    const isKnownLayout = times[0] === low && times[1] === high;
    utimens(call, ...(isKnownLayout ? [...words.slice(0, -times.length), ...times] : words));
  };
}

/** fuse-native does not say whether a write appends. */
function withOpenFlags(write: Handler): Handler {
  return (call, op, path, fh, ...rest) => {
    const target: WriteTarget = { fh: fh as number, flags: flagsOfWrite(call, fh as number) };
    write(call, op, path, target, ...rest);
  };
}

/** By the addon's number for the operation: utimens and write. */
const CORRECTIONS = new Map([
  [12, withModificationTime],
  [24, withOpenFlags],
]);

export function mount(operations: Operations, { directory, installedAt }: ChildOptions): Promise<void> {
  const Fuse = loadFuse(installedAt);
  const fuse = new Fuse(directory, withCallbacks(operations), { timeout: false });
  // Its own options lack most of these.
  fuse._fuseOptions = (): string => `-o${OPTIONS.join(",")}`;
  fuse._handlers = fuse._handlers.map((handler, op) => CORRECTIONS.get(op)?.(handler) ?? handler);
  return new Promise((resolve, reject) => fuse.mount((error) => (error ? reject(error) : resolve())));
}
