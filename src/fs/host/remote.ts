/** The host's files on FUSE and network file systems, reached through the helper process. */
import { close, constants } from "node:fs";
import { F_SETFL } from "../../sys/constants.ts";
import { copyDescriptorOf } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { interruptibly } from "../async/interrupt.ts";
import { FsError } from "../error.ts";
import { closing } from "../io/files.ts";
import { checked } from "../io/syscall.ts";
import type { Access, Allocation, Changes, Creation, Handle, Lock, Stat, Xattrs } from "../tree.ts";
import { type Helper, type HelperRequest, type HelperSlot, startedHelper } from "./helper-client.ts";
import { type HelperFile, SLOT_SIZE } from "./helper-protocol.ts";
import { type HostCalls, linuxHost } from "./linux.ts";
import { coverOf, remoteMountOf } from "./mounts.ts";
import { openUnixSocket, type SocketRole } from "./socket.ts";
import { retryWhile } from "./stream.ts";

function placeOf(paths: readonly string[]): Pick<HelperRequest, "mount" | "covers"> {
  const covers = new Set(paths.flatMap((path) => coverOf(path) ?? []));
  return {
    mount: paths.map(remoteMountOf).find(Boolean) ?? "/",
    covers: Array.from(covers, ({ path, fd }) => ({ path, fd })),
  };
}

/** Without a helper the calls are made here after all, and may hold up the thread. */
async function ask<T>(
  on: "tree" | "xattrs",
  method: string,
  paths: readonly string[],
  args: unknown[],
): Promise<T> {
  const started = await startedHelper();
  if (started) return started.call({ ...placeOf(paths), on, method, args }).result as Promise<T>;
  const local = on === "tree" ? linuxHost : linuxHost.xattrs;
  return Reflect.apply(Reflect.get(local, method), local, args);
}

async function open(
  method: "open" | "create" | "createUnnamed" | "openSocket",
  path: string,
  args: unknown[],
  access: Access & Creation,
): Promise<Handle> {
  const started = await startedHelper();
  if (!started) return ask("tree", method, [path], [path, ...args, access]);
  const place = placeOf([path]);
  const { result, outcome } = started.call({
    ...place,
    on: "tree",
    method,
    args: [path, ...args, { ...access }],
  });
  const fileOf = (file: unknown): Handle => new RemoteFile(started, place.mount, file as HelperFile, access);
  return result.then(fileOf, (error: unknown) => {
    // If it opens after all, nobody else will close it.
    outcome.then((file) => fileOf(file).close()).catch(() => {});
    throw error;
  });
}

/**
 * A socket that listens at, or is connected to, a `path` on such a file system. The descriptor does
 * not block, and is the caller's to close.
 */
export async function openRemoteSocket(path: string, role: SocketRole): Promise<number> {
  const handle = (await startedHelper()) && (await open("openSocket", path, [role], {}));
  const fd =
    handle instanceof RemoteFile
      ? await closing(handle, async () => handle.copyDescriptor())
      : openUnixSocket(path, role);
  libc.fcntl(fd, F_SETFL, constants.O_NONBLOCK);
  return fd;
}

const byPath =
  (on: "tree" | "xattrs", method: string) =>
  <T>(path: string, ...rest: unknown[]): Promise<T> =>
    ask(on, method, [path], [path, ...rest]);

const xattrs: Xattrs = {
  list: byPath("xattrs", "list"),
  get: byPath("xattrs", "get"),
  set: (path, name, value, only) => ask("xattrs", "set", [path], [path, name, new Uint8Array(value), only]),
  remove: byPath("xattrs", "remove"),
};

export const remoteHost: HostCalls = {
  xattrs,
  stat: byPath("tree", "stat"),
  list: byPath("tree", "list"),
  readlink: byPath("tree", "readlink"),
  remove: byPath("tree", "remove"),
  setattr: byPath("tree", "setattr"),
  statfs: byPath("tree", "statfs"),
  isWritable: byPath("tree", "isWritable"),
  isReadOnly: byPath("tree", "isReadOnly"),
  make: (path, node) =>
    ask("tree", "make", node.kind === "hardlink" ? [path, node.existing] : [path], [path, node]),
  rename: (from, to, options) => ask("tree", "rename", [from, to], [from, to, options]),
  exchange: (...paths) => ask("tree", "exchange", paths, paths),
  sync: (paths) => ask("tree", "sync", paths, [paths]),
  // The helper gives up at once on a FIFO that is not ready, and the waiting is done here.
  open: (path, access) => retryWhile("EINTR", () => open("open", path, [], access)),
  create: (path, mode, access) => open("create", path, [mode], access),
  createUnnamed: (directory, mode, access) => open("createUnnamed", directory, [mode], access),
  linkOpen: async (handle, path) => {
    if (handle instanceof RemoteFile) return handle.link(path);
    if (await startedHelper()) throw new FsError("EXDEV");
    return linuxHost.linkOpen(handle, path);
  },
};

/** A file that is open in the helper. It has no `fd`, since any use of one might wait. */
class RemoteFile implements Handle {
  readonly #helper: Helper;
  readonly #mount: string;
  readonly #file: HelperFile;
  readonly #release: () => void;
  /** Calls that the helper has yet to answer, given up or not. */
  readonly #unanswered = new Set<Promise<unknown>>();
  /** Whether a close tells the caller something: that the writes have arrived, or a lock has gone. */
  #closeMatters: boolean;
  #isClosed = false;

  constructor(owner: Helper, mount: string, file: HelperFile, access: Access) {
    this.#helper = owner;
    this.#mount = mount;
    this.#file = file;
    this.#release = owner.hold();
    this.#closeMatters = access.write ?? false;
  }

  read(into: Uint8Array, offset: number): Promise<number> {
    return this.#read(into, offset);
  }

  write(data: Uint8Array, offset: number): Promise<number> {
    return this.#write(data, offset);
  }

  stat(): Promise<Stat> {
    return this.#ask("stat", []);
  }

  setattr(changes: Changes): Promise<void> {
    return this.#ask("setattr", [changes]);
  }

  sync(): Promise<void> {
    return this.#ask("sync", []);
  }

  allocate(offset: number, length: number, mode: Allocation): Promise<void> {
    return this.#ask("allocate", [offset, length, mode]);
  }

  seek(offset: number, to: "data" | "hole"): Promise<number> {
    return this.#ask("seek", [offset, to]);
  }

  lock(lock: Lock): Promise<void> {
    this.#closeMatters = true;
    return this.#ask("lock", [lock]);
  }

  testLock(lock: Lock): Promise<Lock | undefined> {
    return this.#ask("testLock", [lock]);
  }

  link(path: string): Promise<void> {
    return this.#ask("link", [path], [path]);
  }

  /** Only for a file whose calls never reach a file system. */
  copyDescriptor(): number {
    return checked(copyDescriptorOf(this.#helper.pid, this.#file.fd));
  }

  get inheritable(): Handle["inheritable"] {
    if (this.#file.isStream) return undefined;
    return {
      read: (into) => this.#read(into, undefined),
      write: (data) => this.#write(data, undefined),
      lend: () =>
        this.#isClosed || this.#helper.hasEnded ? undefined : lend(this.#helper.pid, this.#file.fd),
    };
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const request = { on: this.#file, mount: this.#mount, covers: [], method: "close", args: [] };
    const send = (): Promise<unknown> => this.#helper.call(request).result;
    try {
      // Until the last call has ended, the descriptor's number must not pass to another file.
      if (this.#unanswered.size > 0)
        void Promise.allSettled(this.#unanswered).then(() => this.#helper.post(request));
      else if (this.#closeMatters) await send();
      // A reader waits too, or the next command could find the file busy, but not for a silent server.
      else await interruptibly({ signal: AbortSignal.abort() }, send).catch(() => {});
    } finally {
      this.#release();
    }
  }

  #read(into: Uint8Array, offset: number | undefined): Promise<number> {
    return this.#transfer(async (slot) => {
      const count = await this.#ask<number>("read", [slot.start, Math.min(into.length, SLOT_SIZE), offset]);
      return slot.read(into.subarray(0, count));
    });
  }

  #write(data: Uint8Array, offset: number | undefined): Promise<number> {
    return this.#transfer((slot) =>
      this.#ask("write", [slot.start, slot.write(data.subarray(0, SLOT_SIZE)), offset]),
    );
  }

  async #transfer(move: (slot: HelperSlot) => Promise<number>): Promise<number> {
    const slot = this.#helper.slots.take();
    try {
      return await (this.#file.isStream ? retryWhile("EINTR", () => move(slot)) : move(slot));
    } finally {
      // A call that was given up may still use it.
      void Promise.allSettled(this.#unanswered).then(slot.release);
    }
  }

  async #ask<T>(method: string, args: unknown[], paths: string[] = []): Promise<T> {
    if (this.#isClosed) throw new FsError("EBADF");
    const { result, outcome } = this.#helper.call({
      ...placeOf(paths),
      mount: this.#mount,
      on: this.#file,
      method,
      args,
    });
    const forget = (): boolean => this.#unanswered.delete(outcome);
    this.#unanswered.add(outcome);
    outcome.then(forget, forget);
    return result as Promise<T>;
  }
}

/** The copy is closed on another thread, since that too is a request to the file's server. */
function lend(pid: number, theirs: number): (Disposable & { fd: number }) | undefined {
  const fd = copyDescriptorOf(pid, theirs);
  if (fd < 0) return undefined;
  return { fd, [Symbol.dispose]: () => close(fd, () => {}) };
}
