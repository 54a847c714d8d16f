/** One thread of the helper process. It makes one call at a time, for however long that takes. */
import { readSync, writeSync } from "node:fs";
import { AT_FDCWD, O_CLOEXEC, O_PATH } from "../../sys/constants.ts";
import { unshareUmask } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { onBehalfOf } from "../async/caller.ts";
import { interruptibly } from "../async/interrupt.ts";
import { FsError } from "../error.ts";
import { checked, cString } from "../io/syscall.ts";
import { deviceInodeOf } from "../volume.ts";
import {
  type HelperCall,
  type HelperFile,
  type HelperReply,
  type HelperTransfer,
  READY,
  SLOT_SIZE,
  TRANSFER_FD,
  withIds,
} from "./helper-protocol.ts";
import { linuxHost } from "./linux.ts";
import { LinuxFile } from "./linux-file.ts";
import { addCover } from "./mounts.ts";
import { openUnixSocket, type SocketRole } from "./socket.ts";
import { HostStream } from "./stream.ts";

declare const self: Worker;

/** A FIFO is tried once and the session tries again, so that no abandoned read takes its data. */
const WITHOUT_WAITING = { signal: AbortSignal.abort() };

const buffer = Buffer.allocUnsafeSlow(SLOT_SIZE);
let hasOwnUmask = false;

export function serveCalls(): void {
  hasOwnUmask = unshareUmask();
  self.onmessage = async ({ data }: MessageEvent<HelperCall>): Promise<void> =>
    self.postMessage(await answer(data));
  self.postMessage(READY);
}

async function answer(call: HelperCall): Promise<HelperReply> {
  const { id, on, method, user, covers } = call;
  try {
    using uncover = new DisposableStack();
    for (const { path, fd } of covers) {
      const theirs = cString(`/proc/${process.ppid}/fd/${fd}`);
      uncover.defer(addCover(path, checked(libc.openat(AT_FDCWD, theirs, O_PATH | O_CLOEXEC, 0))));
    }
    const mayBeFifo = method === "open" || (typeof on === "object" && on.isStream);
    const work = (): Promise<unknown> => onBehalfOf({ user }, () => perform(call));
    const value = await (mayBeFifo ? interruptibly(WITHOUT_WAITING, work) : work());
    if (!(value instanceof LinuxFile)) return { id, value: withIds(method, value, deviceInodeOf) };
    return {
      id,
      value: { fd: value.descriptor, isStream: value instanceof HostStream } satisfies HelperFile,
    };
  } catch (error) {
    const { code, reason } = FsError.from(error);
    return { id, error: { code, reason } };
  }
}

async function perform({ on, method, args }: HelperCall): Promise<unknown> {
  if (method === "openSocket") return new LinuxFile(openUnixSocket(...(args as [string, SocketRole])));
  if (on === "tree") return invoke(linuxHost, method, hasOwnUmask ? args : args.map(withoutUmask));
  if (on === "xattrs") return invoke(linuxHost.xattrs, method, args);
  const file = new (on.isStream ? HostStream : LinuxFile)(on.fd);
  if (method === "read") return read(file, ...(args as HelperTransfer));
  return method === "write" ? write(file, ...(args as HelperTransfer)) : invoke(file, method, args);
}

async function read(file: LinuxFile, ...[slotStart, length, offset]: HelperTransfer): Promise<number> {
  const into = buffer.subarray(0, length);
  const count = offset === undefined ? readSync(file.descriptor, into) : await file.read(into, offset);
  if (writeSync(TRANSFER_FD, into, 0, count, slotStart) < count) throw new FsError("ENOMEM");
  return count;
}

async function write(file: LinuxFile, ...[slotStart, length, offset]: HelperTransfer): Promise<number> {
  const data = buffer.subarray(0, readSync(TRANSFER_FD, buffer, 0, length, slotStart));
  return offset === undefined ? writeSync(file.descriptor, data) : file.write(data, offset);
}

const invoke = (target: object, method: string, args: readonly unknown[]): unknown =>
  Reflect.apply(Reflect.get(target, method), target, args);

/** Threads that share a umask must leave it at 0, so a default ACL can then only narrow the mode. */
const withoutUmask = (arg: unknown): unknown =>
  typeof arg === "object" && arg !== null && "unmaskedMode" in arg
    ? { ...arg, unmaskedMode: undefined }
    : arg;
