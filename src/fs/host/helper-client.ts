/** The session's end of the helper process: it starts one when needed, and ends it when it is not. */
import { closeSync, readSync, writeSync } from "node:fs";
import { createMemoryFile } from "../../sys/files.ts";
import { currentUser } from "../async/caller.ts";
import { atMost, unlessInterrupted } from "../async/race.ts";
import { FsError, hasCode } from "../error.ts";
import { checked, cString } from "../io/syscall.ts";
import { type DeviceInode, idOfDeviceInode } from "../volume.ts";
import { attempt } from "./file.ts";
import { type HelperCall, type HelperReply, READY, SLOT_SIZE, withIds } from "./helper-protocol.ts";

/** An interrupted call is waited for this much longer, so that on a healthy server its result is known. */
const GRACE_MS = 250;
const IDLE_MS = 30_000;

export type HelperRequest = Omit<HelperCall, "id" | "user">;

interface Pending extends PromiseWithResolvers<unknown> {
  readonly mount: string;
  /** Nobody waits for it any more. */
  isAbandoned: boolean;
}

export interface HelperSlot {
  readonly start: number;
  read(into: Uint8Array): number;
  write(data: Uint8Array): number;
  release(): void;
}

/** The file in memory through which reads and writes pass their bytes. */
class Slots {
  #fd: number | undefined = checked(createMemoryFile(cString("frg-transfer")));
  readonly #free: number[] = [];
  #count = 0;

  get fd(): number {
    if (this.#fd === undefined) throw ended();
    return this.#fd;
  }

  take(): HelperSlot {
    const start = this.#free.pop() ?? this.#count++ * SLOT_SIZE;
    return {
      start,
      read: (into) => attempt(() => readSync(this.fd, into, 0, into.length, start)),
      write: (data) => attempt(() => writeSync(this.fd, data, 0, data.length, start)),
      release: () => void this.#free.push(start),
    };
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }
}

export class Helper {
  readonly slots = new Slots();
  /** Whether it has started. */
  readonly ready: Promise<boolean>;
  readonly #process: Bun.Subprocess;
  readonly #pending = new Map<number, Pending>();
  #calls = 0;
  #holds = 0;
  #awaited = 0;
  #idleTimer: Timer | undefined;
  hasEnded = false;

  constructor(command: readonly string[]) {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    this.ready = promise;
    using onFailure = new DisposableStack();
    onFailure.defer(() => this.slots.close());
    this.#process = Bun.spawn([...command], {
      argv0: "frg",
      cwd: "/",
      stdio: [this.slots.fd, "ignore", "ignore"],
      // The terminal's signals are for the session, which decides what to give up.
      detached: true,
      ipc: (message: HelperReply | typeof READY) =>
        message === READY ? resolve(true) : this.#settle(message),
      // Not the exit, which can wait for a server long after the helper has been killed.
      onDisconnect: () => {
        resolve(false);
        this.#end();
      },
    });
    onFailure.move();
  }

  get pid(): number {
    return this.#process.pid;
  }

  /** Keeps the helper for an open file, until the returned function is called. */
  hold(): () => void {
    this.#holds++;
    this.#review();
    return () => {
      this.#holds--;
      this.#review();
    };
  }

  /**
   * `outcome` settles when the call has ended, and `result` as soon as the caller gives up. A call
   * that was given up may still take effect.
   */
  call(request: HelperRequest): { result: Promise<unknown>; outcome: Promise<unknown> } {
    const id = ++this.#calls;
    const pending = { ...Promise.withResolvers(), mount: request.mount, isAbandoned: false };
    if (this.hasEnded) pending.reject(ended());
    else {
      // A user's members may be getters, which a message does not carry.
      const user = currentUser();
      this.#process.send({
        ...request,
        id,
        user: user && { uid: user.uid, gid: user.gid, groups: user.groups, capabilities: user.capabilities },
      });
      this.#pending.set(id, pending);
    }
    const outcome = pending.promise.then((value) =>
      withIds<DeviceInode, number>(request.method, value, idOfDeviceInode),
    );
    return { outcome, result: this.#await(id, pending, outcome, request.method !== "close") };
  }

  /** Sends a call whose end nobody waits for. */
  post(request: HelperRequest): void {
    if (!this.hasEnded) this.#process.send({ ...request, id: ++this.#calls });
  }

  async #await(
    id: number,
    pending: Pending,
    outcome: Promise<unknown>,
    mayCancel: boolean,
  ): Promise<unknown> {
    this.#awaited++;
    this.#review();
    try {
      return await unlessInterrupted(outcome);
    } catch (error) {
      if (!hasCode(error, "EINTR")) throw error;
      if (!this.#pending.has(id)) return outcome;
      const isStuck = this.#pending
        .values()
        .some(({ mount, isAbandoned }) => isAbandoned && mount === pending.mount);
      const late = isStuck
        ? undefined
        : await atMost(
            GRACE_MS,
            outcome.then((value) => ({ value })),
          );
      if (late) return late.value;
      pending.isAbandoned = true;
      if (mayCancel && !this.hasEnded) this.#process.send({ cancel: id });
      throw error;
    } finally {
      this.#awaited--;
      this.#review();
    }
  }

  #settle({ id, value, error }: HelperReply): void {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    if (error) pending?.reject(new FsError(error.code, error.reason));
    else pending?.resolve(value);
  }

  /** Killing the helper is the only way to withdraw its calls, and is done once nothing else would be lost. */
  #review(): void {
    clearTimeout(this.#idleTimer);
    if (this.#awaited > 0) this.#process.ref();
    else this.#process.unref();
    if (this.#awaited > 0 || this.#holds > 0 || this.hasEnded) return;
    this.#idleTimer = setTimeout(() => this.#end(), this.#pending.size > 0 ? 0 : IDLE_MS).unref();
  }

  #end(): void {
    this.hasEnded = true;
    this.slots.close();
    this.#process.kill("SIGKILL");
    this.#process.unref();
    for (const { reject } of this.#pending.values()) reject(ended());
    this.#pending.clear();
  }
}

const ended = (): FsError => new FsError("EIO", "frg's helper for FUSE and network file systems has ended");

export const HELPER_FLAG = "--host-helper";

/** Another program's compiled binary cannot be run as the helper, and has no source to run. */
let command: readonly string[] | undefined = Bun.isStandaloneExecutable
  ? undefined
  : [process.execPath, "--no-env-file", "--config=/dev/null", `${import.meta.dir}/helper.ts`];

/** For an entry point that calls `runHelper` when it is given `HELPER_FLAG`. */
export function useOwnBinaryAsHelper(): void {
  // The file may have been replaced by a newer build, which this name does not follow.
  if (Bun.isStandaloneExecutable) command = ["/proc/self/exe", HELPER_FLAG];
}

let current: Helper | undefined;

/** Undefined if none can be started, as when this library has been bundled into another program. */
export async function startedHelper(): Promise<Helper | undefined> {
  const argv = command;
  if (!argv) return undefined;
  if (!current || current.hasEnded) current = attempt(() => new Helper(argv));
  const helper = current;
  if (await helper.ready) return helper;
  if (Bun.isStandaloneExecutable) throw ended();
  command = undefined;
  return undefined;
}
