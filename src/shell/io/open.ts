/** The one way in which the shell and its builtins open a file by name. */

import { constants } from "node:fs";
import { about, FsError, ignoreMissing } from "../../fs/error.ts";
import { openFlags } from "../../fs/host/file.ts";
import { isRemote } from "../../fs/host/index.ts";
import { openPath } from "../../fs/host/resolve.ts";
import { retryWhile } from "../../fs/host/stream.ts";
import { openOrCreate } from "../../fs/io/files.ts";
import { pipe } from "../../fs/io/pipe.ts";
import { checked } from "../../fs/io/syscall.ts";
import { absolute, child, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Kind } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { F_GETFL, F_SETFL, SPLICE_F_NONBLOCK } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { isReady, POLLIN } from "../../sys/poll.ts";
import { type Channel, HandleChannel } from "./channel.ts";
import type { Descriptors } from "./descriptors.ts";
import { HostChannel } from "./host-channel.ts";
import type { OpenMode } from "./stream.ts";

const ACCESS: Readonly<Record<OpenMode, Access>> = {
  read: { read: true },
  write: { write: true, truncate: true },
  append: { write: true, append: true },
  update: { read: true, write: true },
};

const STANDARD_STREAMS = ["/dev/stdin", "/dev/stdout", "/dev/stderr"];
const DESCRIPTOR_PATH = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/;
const NEW_FILE_MODE = 0o666;
const LINKS_TO_A_DESCRIPTOR = 4;

export interface Opener {
  readonly namespace: Namespace;
  readonly cwd: string;
  readonly umask: number;
  readonly descriptors: Descriptors;
  /** Called before a wait that only another command can end. */
  readonly onWait: () => void;
}

export function pathOf(cwd: string, name: string): string {
  if (name === "") throw new FsError("ENOENT").at("''");
  if (name.includes("\0")) throw new FsError("EINVAL", "not a valid file name", name);
  return absolute(cwd, name);
}

/** The caller releases the result. */
export async function openChannel(opener: Opener, name: string, mode: OpenMode): Promise<Channel> {
  const channel = await about(name, open(opener, pathOf(opener.cwd, name), name.endsWith("/"), ACCESS[mode]));
  channel.name ??= name;
  return channel;
}

async function open(opener: Opener, path: string, wantsDirectory: boolean, access: Access): Promise<Channel> {
  const { namespace, descriptors } = opener;
  const resolved = descriptorNamed(path) === undefined ? await namespace.resolve(path) : path;
  const fd = resolved === path ? descriptorNamed(path) : await descriptorAt(namespace, path);
  if (fd !== undefined) return descriptors.get(fd).retain();

  const kind = (await namespace.stat(resolved).catch(ignoreMissing))?.kind;
  if (wantsDirectory && kind !== "directory") throw new FsError(kind ? "ENOTDIR" : "ENOENT");
  if (kind === "fifo") opener.onWait();
  const hostPath = kind === "fifo" || kind === "character" ? await namespace.hostPath(resolved) : undefined;
  if (kind && hostPath !== undefined && !isRemote(hostPath)) return openSpecial(hostPath, kind, access);

  const creation = { ...access, unmaskedMode: NEW_FILE_MODE };
  const handle = await (access.write
    ? openOrCreate(namespace, resolved, NEW_FILE_MODE & ~opener.umask, creation)
    : namespace.open(resolved, access));
  if (handle.fd === undefined) return new HandleChannel(handle, access.read ?? false);
  makeBlocking(handle.fd);
  return new HostChannel(handle.fd, handle);
}

/** The host would take `/dev/stdin` and the like to mean this process's descriptors, not this command's. */
function descriptorNamed(path: string): number | undefined {
  if (STANDARD_STREAMS.includes(path)) return STANDARD_STREAMS.indexOf(path);
  const digits = DESCRIPTOR_PATH.exec(path)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** The same for a link to one, as a container's log file often is. */
async function descriptorAt(
  namespace: Namespace,
  path: string,
  links: number = 0,
): Promise<number | undefined> {
  const fd = descriptorNamed(path);
  if (fd !== undefined) return fd;
  if (links === LINKS_TO_A_DESCRIPTOR || path === "/") return undefined;
  const directory = await namespace.resolve(parentOf(path));
  const link = child(directory, nameOf(path));
  if ((await namespace.stat(link).catch(ignoreMissing))?.kind !== "symlink") return undefined;
  return descriptorAt(namespace, absolute(directory, await namespace.readlink(link)), links + 1);
}

/** As open(2), which for a FIFO waits until the other end is open too. */
async function openSpecial(hostPath: string, kind: Kind, access: Access): Promise<Channel> {
  const openNow = (): number => openPath(hostPath, openFlags(access));
  const fd = kind === "fifo" ? await retryWhile("ENXIO", openNow) : openNow();
  try {
    if (kind === "fifo" && !access.write) await untilWriter(fd);
    makeBlocking(fd);
    return new HostChannel(fd, "self");
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

/** tee(2) tells a silent writer (EAGAIN) from none (0), and consumes nothing. */
async function untilWriter(fd: number): Promise<void> {
  const sink = pipe();
  const hasSilentWriter = (): boolean => isLinux && libc.tee(fd, sink.write, 1, SPLICE_F_NONBLOCK) !== 0;
  try {
    await retryWhile("EAGAIN", () => {
      if (!isReady(fd, POLLIN) && !hasSilentWriter()) throw new FsError("EAGAIN");
    });
  } finally {
    libc.close(sink.read);
    libc.close(sink.write);
  }
}

/** Only for a descriptor that we have just opened, and that no program shares yet. */
function makeBlocking(fd: number): void {
  checked(libc.fcntl(fd, F_SETFL, libc.fcntl(fd, F_GETFL, 0) & ~constants.O_NONBLOCK));
}
