/**
 * Finds the Unix sockets that someone on the host is listening on.
 *
 * The kernel finds a listener by its inode, so a socket answers through a bind mount, even a
 * read-only one, and never through FUSE. The kernel's list has only the name that each was bound
 * with, which may be relative, or may have been renamed since.
 */
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { fromBytes } from "../../fs/bytes.ts";
import { hasCode } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { absolute, child, nameOf, parentOf } from "../../fs/path.ts";
import { Namespace } from "../../namespace/namespace.ts";

export interface BoundSocket {
  readonly inode: string;
  /** An abstract one starts with `@`. */
  readonly name: string;
}

const LINE = /^\S+ \S+ \S+ \S+ (\S+) (\S+) +(\d+) (.+)$/gm;
const DATAGRAM = "0002";
const UNCONNECTED = "01";

/** Those of this network namespace that can be connected or sent to. */
export function boundSockets(): BoundSocket[] {
  try {
    return [...fromBytes(readFileSync("/proc/net/unix")).matchAll(LINE)]
      .filter(([, type, state]) => type === DATAGRAM || state === UNCONNECTED)
      .map(([, , , inode = "", name = ""]) => ({ inode, name }));
  } catch {
    return [];
  }
}

export const isAbstract = ({ name }: BoundSocket): boolean => name.startsWith("@");

let found = new Map<string, Promise<string[]>>();

/** Their canonical paths, sorted. Each socket is looked for only once. */
export async function liveSocketPaths(): Promise<string[]> {
  const earlier = found;
  recentDirectories = undefined;
  const sockets = boundSockets().filter((socket) => !isAbstract(socket));
  found = new Map(sockets.map(({ inode, name }) => [inode, earlier.get(inode) ?? locateOrRenamed(name)]));
  return [...new Set((await Promise.all(found.values())).flat())].sort();
}

/**
 * The same, looked for afresh, and erring towards too many: for a name that is gone it gives every
 * socket of that directory. It also gives those that we cannot reach now.
 */
export async function possibleSocketPaths(): Promise<string[]> {
  recentDirectories = undefined;
  const names = new Set(boundSockets().flatMap((socket) => (isAbstract(socket) ? [] : [socket.name])));
  const lookFor = async (name: string): Promise<string[]> => {
    const paths = await locate(name, { keepsUnreachable: name.startsWith("/") });
    return paths.length > 0 ? paths : (await Promise.all(candidates(name).map(socketsBeside))).flat();
  };
  return [...new Set((await Promise.all([...names].map(lookFor))).flat())];
}

/** Servers such as ssh bind a temporary name that has the real one in it, and then rename it. */
async function locateOrRenamed(name: string): Promise<string[]> {
  const paths = await locate(name);
  if (paths.length > 0 || !name.startsWith("/")) return paths;
  return (await socketsBeside(absolute("/", name))).filter((path) => nameOf(name).includes(nameOf(path)));
}

async function locate(name: string, { keepsUnreachable = false } = {}): Promise<string[]> {
  const check = async (candidate: string): Promise<string[]> => {
    const path = await Namespace.HOST.resolve(candidate);
    return (await host.stat(path)).kind === "socket" ? [path] : [];
  };
  return (
    await Promise.all(
      candidates(name).map((path) =>
        check(path).catch((error: unknown) => (keepsUnreachable && hasCode(error, "EACCES") ? [path] : [])),
      ),
    )
  ).flat();
}

async function socketsBeside(path: string): Promise<string[]> {
  try {
    const directory = await Namespace.HOST.resolve(parentOf(path));
    const entries = await host.list(directory);
    return entries.filter(({ kind }) => kind === "socket").map(({ name }) => child(directory, name));
  } catch {
    return [];
  }
}

const candidates = (name: string): string[] =>
  (name.startsWith("/") ? ["/"] : currentDirectories()).map((directory) => absolute(directory, name));

let recentDirectories: string[] | undefined;

/** Of every process that we may look at. One reading serves all the sockets of a search. */
function currentDirectories(): string[] {
  if (recentDirectories) return recentDirectories;
  const directories = new Set<string>();
  for (const pid of readdirSync("/proc").filter((name) => /^\d/.test(name))) {
    try {
      directories.add(fromBytes(readlinkSync(`/proc/${pid}/cwd`, "buffer")));
    } catch {
      // It has ended, or is another user's.
    }
  }
  recentDirectories = [...directories];
  return recentDirectories;
}
