/**
 * The host's announcements. All watchers share one inotify instance.
 *
 * A watch on a directory is not enough to keep `Watcher.add`'s promise. It says nothing when a
 * directory above is renamed, so those are watched too. It says nothing of a mount, so the mount
 * table is followed. And it misses a write through a hard link elsewhere, and a change inside a
 * subdirectory, so each entry gets a watch of its own before its attributes are told to anyone.
 * A write through a shared mapping raises no event; it is announced as "closed" when the mapping goes.
 *
 * Whenever the promise cannot be kept, for lack of watches or after an overflow, the notice is "lost".
 */
import { O_PATH } from "../../sys/constants.ts";
import { IN_ONLYDIR } from "../../sys/inotify.ts";
import { libc } from "../../sys/libc.ts";
import { currentOrigin, processUser } from "../async/caller.ts";
import { checkPath, parentOf } from "../path.ts";
import type { Notice, Watcher } from "../tree.ts";
import { Announcer } from "../watch.ts";
import { Inotify } from "./inotify.ts";
import { checkMounts, isRemote, isWatchable, mountListeners } from "./mounts.ts";
import { noticesOf, type OwnChange, Raises } from "./notices.ts";
import { openIfPresent } from "./resolve.ts";
import { WatchBudget } from "./watch-budget.ts";

const ANCESTOR = Raises.removal | Raises.rename | IN_ONLYDIR;
const ENTRY = Raises.creation | Raises.removal | Raises.rename | Raises.change | Raises.close;
const DIRECTORY = ENTRY | IN_ONLYDIR;

/** Past this share of the budget, what is left goes to the entries of directories that are already watched. */
const SHARE_FOR_DIRECTORIES = 0.9;
/** After watches have run out, a directory that is too large would only be added and lost again. */
const BACK_OFF_MS = 10_000;
/** How often the mount table is checked, and spare shares of the budget are given back. */
const POLL_MS = 500;

let queue: Inotify | undefined;
let budget: WatchBudget | undefined;
let refusingUntil = 0;
let pollTimer: Timer | undefined;
/** Paths that are to be announced as lost, once no call is in the midst of using a shared buffer. */
const lost = new Set<string>();

const announcer = new Announcer({
  start,
  stop: (path) => queue?.remove(path),
  flush(): void {
    if (!announcer.isIdle) checkMounts();
    drain();
  },
});

export const watchHost = (listener: (notice: Notice) => void): Watcher => announcer.watch(listener);

/** Undefined if the user has no instances left, and in a Worker, which cannot take the signal. */
function openQueue(): Inotify | undefined {
  if (!Bun.isMainThread) return undefined;
  try {
    queue = new Inotify(drain);
  } catch {
    return undefined;
  }
  budget = new WatchBudget();
  mountListeners.add((points) => points.forEach(lose));
  return queue;
}

function start(directory: string): boolean {
  if (!isWatchable(checkPath(directory))) return false;
  const instance = queue ?? openQueue();
  if (!instance) return false;
  const hasRoom =
    performance.now() >= refusingUntil && budget?.allows((instance.size + 1) / SHARE_FOR_DIRECTORIES);
  if (!hasRoom && !announcer.isWatched(directory)) return false;
  // From the top down, so that each name is known to be a directory before a path leads through it.
  const watchFromRoot = (path: string, mask: number): boolean =>
    (path === "/" || instance.has(path, ANCESTOR) || watchFromRoot(parentOf(path), ANCESTOR)) &&
    !instance.add(path, mask);
  pollTimer ??= setInterval(poll, POLL_MS).unref();
  return watchFromRoot(directory, DIRECTORY);
}

function poll(): void {
  checkMounts();
  budget?.trimTo((queue?.size ?? 0) / SHARE_FOR_DIRECTORIES);
  if (!announcer.isIdle) return;
  clearInterval(pollTimer);
  pollTimer = undefined;
}

export const isWatched = (directory: string): boolean => announcer.isWatched(directory);

/** Call before looking at the attributes of `path`. */
export function watchEntry(path: string): void {
  if (!queue || announcer.isIdle || !announcer.isWatched(parentOf(path))) return;
  if (queue.has(path, ENTRY) || isRemote(checkPath(path))) return;
  const failure = budget?.allows(queue.size + 1) ? queue.add(path, ENTRY) : "ENOSPC";
  if (!failure) announcer.track(path);
  // A file that the user may not read cannot be watched, and is left to its directory's watch.
  else if (failure !== "ENOENT" && failure !== "EACCES") {
    if (failure === "ENOSPC") refusingUntil = performance.now() + BACK_OFF_MS;
    if (failure !== "ENAMETOOLONG" || exists(path)) lose(parentOf(path));
  }
}

/**
 * Runs an operation that changes `paths`, and announces it with the caller's origin. inotify does
 * not say who made a change, so the queue is emptied before and after, and only the events that
 * the operation `raises` on its own paths are taken for its own.
 */
export function changing<T>(raises: number, paths: readonly string[], work: () => T): T {
  if (announcer.isIdle || !paths.some(isHeardOf)) return work();
  const origin = currentOrigin();
  if (origin !== undefined) drain();
  const result = work();
  drain({ raises, paths, origin });
  // Whoever made or moved a file may keep its attributes without asking for them again.
  if (origin !== undefined && (raises === Raises.creation || raises === Raises.rename))
    paths.forEach(watchEntry);
  return result;
}

const isHeardOf = (path: string): boolean => queue?.has(parentOf(path)) === true;

function lose(path: string): void {
  if (announcer.isIdle) return;
  if (lost.size === 0) queueMicrotask(() => drain());
  lost.add(path);
}

function drain(own?: OwnChange): void {
  const events = queue?.read() ?? [];
  if (events.length > 0) {
    for (const notice of noticesOf(events, exists, own)) {
      announcer.announce(
        mayShutOut(notice) ? { kind: "lost", path: notice.path, isDirectory: true } : notice,
      );
    }
  }
  for (const path of lost) {
    lost.delete(path);
    announcer.announce({ kind: "lost", path, isDirectory: true });
  }
}

/** The mode of a directory above the watched ones decides whether they can be reached, and nobody else hears of it. */
const mayShutOut = ({ kind, path, isDirectory }: Notice): boolean =>
  kind === "attributes" &&
  isDirectory &&
  processUser().uid !== 0 &&
  !isWatched(path) &&
  !isWatched(parentOf(path));

function exists(path: string): boolean {
  try {
    const fd = isRemote(path) ? undefined : openIfPresent(path, O_PATH);
    return fd !== undefined && libc.close(fd) === 0;
  } catch {
    return false;
  }
}
