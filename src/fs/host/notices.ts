/** What a batch of inotify's events means, as notices. */
import {
  IN_ATTRIB,
  IN_CLOSE_WRITE,
  IN_CREATE,
  IN_DELETE,
  IN_ISDIR,
  IN_MODIFY,
  IN_MOVE_SELF,
  IN_MOVED_FROM,
  IN_MOVED_TO,
  IN_Q_OVERFLOW,
  IN_UNMOUNT,
} from "../../sys/inotify.ts";
import type { Notice } from "../tree.ts";
import { untangleExchanges } from "./exchanges.ts";
import type { InotifyEvent } from "./inotify.ts";

/** The events that each sort of operation raises on the paths that it names. */
export const Raises = {
  creation: IN_CREATE | IN_ATTRIB,
  removal: IN_DELETE | IN_ATTRIB,
  rename: IN_MOVED_FROM | IN_MOVED_TO | IN_MOVE_SELF | IN_ATTRIB,
  change: IN_MODIFY | IN_ATTRIB,
  close: IN_CLOSE_WRITE,
} as const;

/** An operation that this process has just carried out. */
export interface OwnChange {
  readonly raises: number;
  readonly paths: readonly string[];
  readonly origin: unknown;
}

function kindOf(mask: number): Notice["kind"] | undefined {
  if (mask & IN_CREATE) return "created";
  if (mask & (IN_DELETE | IN_MOVED_FROM)) return "removed";
  if (mask & IN_MOVED_TO) return "replaced";
  if (mask & IN_MODIFY) return "modified";
  if (mask & IN_CLOSE_WRITE) return "closed";
  // A rename changes the ctime, which the file's other names show.
  if (mask & (IN_ATTRIB | IN_MOVE_SELF)) return "attributes";
  return mask & (IN_Q_OVERFLOW | IN_UNMOUNT) ? "lost" : undefined;
}

export function noticesOf(
  events: readonly InotifyEvent[],
  exists: (path: string) => boolean,
  own?: OwnChange,
): Notice[] {
  const notices: Notice[] = [];
  /** The latest notice of each path. */
  const latest = new Map<string, Notice>();
  for (const { path, mask, cookie, isSelf } of untangleExchanges(events, exists)) {
    const kind = kindOf(mask);
    if (!kind) continue;
    const previous = latest.get(path);
    const isDirectory = (mask & IN_ISDIR) !== 0;
    const reachesFile = isSelf && !isDirectory && (mask & (Raises.change | Raises.close)) !== 0;
    // An operation does not name the file's other links.
    const isOwn = own && mask & own.raises && (reachesFile || own.paths.includes(path));
    const origin = isOwn ? own.origin : undefined;
    // A watched file's events come twice, and a long write's many times.
    const wasHeard = !previous?.silent || (isSelf && (previous.reachesFile || !reachesFile));
    const isRepeat = previous?.kind === kind && previous.origin === origin && wasHeard;
    if (isRepeat && kind !== "replaced") continue;
    // Negative, to differ from the moves of other trees.
    const move = cookie === 0 ? undefined : -cookie;
    const notice = { kind, path, isDirectory, origin, silent: isSelf, reachesFile, move };
    latest.set(path, notice);
    notices.push(notice);
  }
  return notices;
}
