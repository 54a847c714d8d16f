/**
 * The host's mount table. It tells where a call may wait on another process or machine, and where
 * inotify hears of every change. Off Linux, and without /proc, it is empty.
 *
 * It also knows which directories this process's own FUSE mounts cover. To the host tree those
 * mounts do not exist: it goes on seeing the directory beneath, through a descriptor.
 */
import { constants } from "node:fs";
import { AT_FDCWD, O_CLOEXEC } from "../../sys/constants.ts";
import { mountsHaveChanged } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { fromBytes } from "../bytes.ts";
import { cString } from "../io/syscall.ts";
import { isWithin, lineage, nameOf, parentOf } from "../path.ts";

const MOUNTINFO = "/proc/self/mountinfo";

/** To ask the kernel before every call would slow a stat by a tenth. */
const CHECK_INTERVAL_MS = 1;
/** For this long after a directory is covered, our own mount may appear at any moment. */
const MOUNTING_MS = 5000;
/** When a directory above a mount point is renamed, the table changes and the kernel does not say so. */
const REREAD_INTERVAL_MS = 1000;

const REMOTE_TYPE =
  /^(fuse(blk)?(\..*)?|virtiofs|nfs4?|cifs|smb3|9p|ceph|afs|coda|lustre|gpfs|beegfs|pvfs2|gfs2|ocfs2|vboxsf|prl_fs|drvfs|autofs)$/;
/** Only this kernel changes these, and a file there has one spelling. */
const WATCHABLE_TYPE = /^(ext[234]|xfs|btrfs|f2fs|zfs|bcachefs|tmpfs|devtmpfs|ramfs|overlay|squashfs|erofs)$/;

export interface Cover {
  readonly path: string;
  readonly fd: number;
  /** What was true of the path before the mount. */
  readonly remoteMount: string | undefined;
  readonly type: string;
}

const covers = new Map<string, Cover>();

export interface HostMount {
  readonly id: string;
  /** The id of the mount in which its mount point lies. */
  readonly base: string;
  readonly point: string;
  readonly device: string;
  /** The directory of the file system that shows at `point`. */
  readonly root: string;
  readonly type: string;
  readonly isReadOnly: boolean;
  /** False if it is marked unbindable, or its root has been removed. */
  readonly isBindable: boolean;
}

/** The last mount on each mount point. */
let mounts = new Map<string, HostMount>();
let remotePoints: readonly string[] = [];
let text = "";
let mountinfo: number | undefined;
let checkedAt = -Infinity;
let readAt = -Infinity;
let mountingUntil = 0;

/** Each is told the mount points at which something has been mounted or unmounted. */
export const mountListeners = new Set<(points: string[]) => void>();

/** Brings the table up to date. */
export function checkMounts(): void {
  checkedAt = performance.now();
  if (mountinfo !== undefined) {
    if (mountsHaveChanged(mountinfo)) readTable();
  } else if (isLinux) {
    const fd = libc.openat(AT_FDCWD, cString(MOUNTINFO), constants.O_RDONLY | O_CLOEXEC, 0);
    if (fd < 0) return;
    mountinfo = fd;
    readTable();
  }
}

const unescaped = (field: string): string =>
  field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));

/** Reads by the descriptor that is already open, so that it works when no more can be had. */
function readText(fd: number): string {
  for (let room = Math.max(2 * text.length, 16 * 1024); ; room *= 2) {
    const bytes = Buffer.allocUnsafe(room);
    let length = 0;
    for (let count = 1; count > 0 && length < room; length += Math.max(count, 0)) {
      count = libc.pread(fd, bytes.subarray(length), room - length, length);
    }
    if (length < room) return fromBytes(bytes, 0, length);
  }
}

function readTable(): void {
  readAt = performance.now();
  const latest = mountinfo === undefined ? text : readText(mountinfo);
  if (latest === text) return;
  text = latest;
  const before = mounts;
  mounts = new Map();
  for (const line of text.split("\n").slice(0, -1)) {
    const fields = line.split(" ").map(unescaped);
    const [id = "", parent = "", device = "", root = "", point = "", options = ""] = fields;
    const [type = "", , sharedOptions = ""] = fields.slice(fields.indexOf("-") + 1);
    const isReadOnly = [options, sharedOptions].some((list) => list.split(",").includes("ro"));
    const isBindable =
      !root.endsWith("//deleted") && !fields.slice(0, fields.indexOf("-")).includes("unbindable");
    const under = mounts.get(point);
    const base = under?.id === parent ? under.base : parent;
    mounts.set(point, { id, base, point, device, root, type, isReadOnly, isBindable });
  }
  // Were the root file system to hang, so would this program's own code.
  remotePoints = [...mounts].flatMap(([point, { type }]) =>
    point !== "/" && REMOTE_TYPE.test(type) ? point : [],
  );
  const changed = [...new Set([...before.keys(), ...mounts.keys()])].filter(
    (point) => !Bun.deepEquals(before.get(point), mounts.get(point)) && !covers.has(point),
  );
  for (const listener of mountListeners) listener(changed);
}

/** The topmost mount on each mount point, as of now. */
export function hostMounts(): HostMount[] {
  checkMounts();
  readTable();
  return [...mounts.values()];
}

export const hostMountPoints = (): ReadonlySet<string> => new Set(hostMounts().map(({ point }) => point));

/** A mount that a later one above it covers does not count. */
export function isMountPoint(path: string): boolean {
  checkMounts();
  const mount = mounts.get(path);
  if (!mount || path === "/") return mount !== undefined;
  const above = lineage(parentOf(path))
    .map((point) => mounts.get(point))
    .find(Boolean);
  return mount.base === above?.id;
}

/** The mount point of a FUSE or network file system that a lookup of `path` would enter, if any. */
export function remoteMountOf(path: string): string | undefined {
  const now = performance.now();
  if (now - checkedAt > CHECK_INTERVAL_MS || now < mountingUntil) checkMounts();
  if (remotePoints.length === 0 && covers.size === 0) return undefined;
  if (now - readAt > REREAD_INTERVAL_MS) readTable();
  const cover = coverOf(path);
  const start = cover?.path ?? "/";
  return (
    remotePoints.findLast((point) => point.length > start.length && isWithin(point, path)) ??
    cover?.remoteMount
  );
}

/** Whether a call on `path` may wait for long, so that the thread that serves must not make it. */
export const isRemote = (path: string): boolean => remoteMountOf(path) !== undefined;

/** Whether any path may be remote, for a caller whose path has links in it. */
export function hasRemoteMounts(): boolean {
  checkMounts();
  return remotePoints.length > 0;
}

function typeAt(path: string): string {
  for (let at = path; ; at = parentOf(at)) {
    const type = (covers.get(at) ?? mounts.get(at))?.type;
    if (type !== undefined || at === "/") return type ?? "";
  }
}

/** As of the last look at the table. */
export function isMountedReadOnly(path: string): boolean {
  for (let at = path; ; at = parentOf(at)) {
    const mount = mounts.get(at);
    if (mount || at === "/") return mount?.isReadOnly ?? false;
  }
}

/** Whether inotify hears of every change in the directory `path`. */
export const isWatchable = (path: string): boolean => !isRemote(path) && WATCHABLE_TYPE.test(typeAt(path));

/** The names in `directory` that must not be looked at in passing: our own mounts, and remote ones. */
export const mountedIn = (directory: string): string[] =>
  [...covers.keys(), ...remotePoints].filter((path) => parentOf(path) === directory).map(nameOf);

/** The deepest covered directory that holds `path`. */
export function coverOf(path: string): Cover | undefined {
  if (covers.size === 0) return undefined;
  let deepest: Cover | undefined;
  for (const cover of covers.values()) {
    if (cover.path.length > (deepest?.path.length ?? 1) && isWithin(cover.path, path)) deepest = cover;
  }
  return deepest;
}

/** Whether looking at `path` by its name would enter one of our own mounts. */
export const isCovered = (path: string): boolean => covers.size > 0 && covers.has(path);

/** Whether the runtime's own file calls, which know of no cover, would enter one of our mounts. */
export const isBeneathOwnMount = (path: string): boolean => coverOf(path) !== undefined;

/** Takes over `fd`, which names the directory `path`, until the returned function is called. */
export function addCover(path: string, fd: number): () => void {
  const cover = { path, fd, remoteMount: remoteMountOf(path), type: typeAt(path) };
  covers.set(path, cover);
  mountingUntil = performance.now() + MOUNTING_MS;
  return () => {
    checkMounts();
    if (covers.get(path) === cover && covers.delete(path)) libc.close(fd);
  };
}
