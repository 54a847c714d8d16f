/**
 * Shows a tree to ordinary programs, as a mounted file system. `kernel` speaks FUSE on /dev/fuse,
 * and `native` goes through libfuse in a Node child, for systems other than Linux.
 *
 * A mount must not outlive its server, so a small process unmounts it however frg ends. The trap is
 * that the server shares its thread with everything else: it must never touch its own mount, which
 * is why a covered directory is held open, and why some directories may not be covered at all.
 */
import { readlink, realpath, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { uninterruptibly } from "../fs/async/interrupt.ts";
import { fromBytes, toBytes } from "../fs/bytes.ts";
import { FsError } from "../fs/error.ts";
import { coverDirectory, hostMounts } from "../fs/host/index.ts";
import { absolute, child, isWithin, nameOf, parentOf } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import { isLinux } from "../sys/platform.ts";
import { type Exposure, exposures, type FuseServer } from "./exposures.ts";
import type { ChildCalls } from "./kernel/options.ts";
import { serveFuse } from "./kernel/server.ts";
import { clearDeadMount, detach, mountFuse } from "./mount.ts";
import { startAutoUnmount } from "./mount-scripts.ts";

export type Driver = "kernel" | "native";

export interface ExposeOptions {
  /** By default the kernel driver on Linux, and fuse-native elsewhere. */
  readonly driver?: Driver | undefined;
  /** Host paths that the caller must go on reaching directly, such as its sockets' directory. */
  readonly spare?: readonly string[];
  /** Gives a child in a host directory: `syscallsIn`. Without it, inotify reports only changes through the mount. */
  readonly enter?: (directory: string) => ChildCalls;
}

const MOST_LINKS = 40;

/** The directories that are exposed, or about to be. */
const claimed = new Set<string>();

/** As realpath, but it does not look inside the last name, which may be a dead mount. */
async function canonical(path: string, links: number = 0): Promise<string> {
  if (path === "/") return path;
  if (links > MOST_LINKS) throw new FsError("ELOOP");
  const parent = fromBytes(await realpath(toBytes(parentOf(path)), "buffer"));
  const resolved = child(parent, nameOf(path));
  const target = await readlink(toBytes(resolved), "buffer").catch(() => undefined);
  return target ? canonical(absolute(parent, fromBytes(target)), links + 1) : resolved;
}

/** The runtime reaches into the first three by itself, and would wait for ever if we were mounted there. */
async function checkSpared(directory: string, spare: readonly string[]): Promise<void> {
  for (const path of ["/proc", "/dev/null", tmpdir(), ...spare]) {
    if (isWithin(directory, await canonical(path).catch(() => path))) {
      throw new FsError("EBUSY", `a mount here would cover ${path}, which frg itself needs`);
    }
  }
}

/** Mounting within a mount of our own would make this thread wait for itself. */
function claim(directory: string): () => void {
  for (const other of claimed) {
    if (other === directory) throw new FsError("EBUSY", "already exposed by this session");
    if (isWithin(other, directory) || isWithin(directory, other)) {
      throw new FsError("EBUSY", `overlaps ${other}, which this session exposes`);
    }
  }
  claimed.add(directory);
  return () => claimed.delete(directory);
}

async function startDriver(
  tree: Tree,
  directory: string,
  driver: Driver,
  { enter }: ExposeOptions,
): Promise<FuseServer> {
  if (driver === "native") return (await import("./native/server.ts")).serveNative(tree, directory);
  if (!isLinux) throw new FsError("ENOTSUP", "the kernel driver needs Linux");
  return serveFuse(tree, await mountFuse(directory), { enterMount: enter && (() => enter(directory)) });
}

async function start(tree: Tree, hostDirectory: string, options: ExposeOptions): Promise<Exposure> {
  const { driver = isLinux ? "kernel" : "native", spare = [] } = options;
  await using undo = new AsyncDisposableStack();
  const directory = await canonical(hostDirectory);
  await checkSpared(directory, spare);
  undo.defer(claim(directory));
  await clearDeadMount(directory);
  if (!(await stat(toBytes(directory))).isDirectory()) throw new FsError("ENOTDIR");
  undo.defer(await coverDirectory(directory));
  undo.defer(startAutoUnmount(directory));
  let mountId: string | undefined;
  // A rename of a directory above takes the mount along.
  const whereNow = (): string => hostMounts().find(({ id }) => id === mountId)?.point ?? directory;
  undo.defer(async () => void (await clearDeadMount(whereNow())));
  const starting = startDriver(tree, directory, driver, options);
  const entry = { refresh: async () => (await starting.catch(() => undefined))?.refresh() };
  exposures.add(entry);
  undo.defer(() => void exposures.delete(entry));
  const server = await starting;
  mountId = hostMounts().find(({ point }) => point === directory)?.id;

  const cleanUp = undo.move();
  const exposure: Exposure = {
    directory,
    invalidate: (path, before) => server.invalidate(path, before),
    refresh: () => server.refresh(),
    hasOpenFiles: () => server.hasOpenFiles(),
    detach: async () => {
      if (!server.hasOpenFiles() || (await detach(whereNow())) !== "") await exposure.close();
    },
    close: () => server.close().then(() => exposure.ended),
    ended: server.ended.finally(() => cleanUp.disposeAsync()),
  };
  return exposure;
}

/** For a caller whose tree lies in the host directory. `expose` does this too, and reports any failure. */
export async function clearTarget(hostDirectory: string): Promise<void> {
  await canonical(hostDirectory)
    .then(clearDeadMount)
    .catch(() => {});
}

/**
 * Shows `tree` at an absolute path of the host, to this user alone, and resolves when it is there.
 * The directory may be one that the tree itself reads. A failure leaves nothing behind, and neither
 * does this process's death.
 */
export async function expose(
  tree: Tree,
  hostDirectory: string,
  options: ExposeOptions = {},
): Promise<Exposure> {
  try {
    return await uninterruptibly(() => start(tree, hostDirectory, options));
  } catch (error) {
    throw FsError.from(error).at(hostDirectory);
  }
}
