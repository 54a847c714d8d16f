/**
 * The program that Node runs, since fuse-native aborts Bun. It reaches the tree over 9P on its
 * standard input and output, says MOUNTED on standard error, and dies when its input ends.
 */
import { writeSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { FsError } from "../../fs/error.ts";
import { RemoteTree } from "../../ninep/client/remote-tree.ts";
import { streamChannel } from "../../ninep/transport/channel.ts";
import { Operations } from "./operations.ts";
import { MOUNTED, type Orders } from "./orders.ts";

type Callback = (status: number, result?: unknown) => void;
type Method = (...args: unknown[]) => unknown;

interface Fuse {
  mount(done: (error: Error | null) => void): void;
  _fuseOptions(): string;
}
type FuseClass = new (directory: string, operations: object, options: object) => Fuse;

const STDERR = 2;

/** Nothing is cached, since libfuse 2 gives no way to invalidate it. */
const LINUX_OPTIONS = ",subtype=frg,big_writes,nonempty,atomic_o_trunc";
const OPTIONS = `-ofsname=frg,use_ino,entry_timeout=0,attr_timeout=0${process.platform === "linux" ? LINUX_OPTIONS : ""}`;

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

/** An orderly exit would wait for libfuse's threads, which wait for us. */
const die = (): void => void process.kill(process.pid, "SIGKILL");

async function main({ directory, installedAt }: Orders): Promise<void> {
  const Fuse = loadFuse(installedAt);
  process.stdin.on("end", die);
  const tree = await RemoteTree.over(streamChannel(process.stdin, process.stdout));
  const fuse = new Fuse(directory, withCallbacks(new Operations(tree)), { timeout: false });
  fuse._fuseOptions = (): string => OPTIONS;
  await new Promise<void>((resolve, reject) => fuse.mount((error) => (error ? reject(error) : resolve())));
  writeSync(STDERR, MOUNTED);
}

main(JSON.parse(process.argv[1] ?? "")).catch((error: Error) => {
  writeSync(STDERR, `${error.message}\n`);
  die();
});
