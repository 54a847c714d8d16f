/**
 * inotify tells of an exchange as it would of `mv a b; mv b a`, so that the second rename seems to
 * take away the file that the first has brought.
 */
import { IN_MOVE_SELF, IN_MOVED_FROM, IN_MOVED_TO } from "../../sys/inotify.ts";
import type { InotifyEvent } from "./inotify.ts";

/** The events of one rename. Each is there only if its directory, or the file, is watched. */
interface Rename {
  from?: InotifyEvent;
  to?: InotifyEvent;
  self?: InotifyEvent;
}

/** The same events, in an order in which both files of an exchange leave before either arrives. */
export function untangleExchanges(
  events: readonly InotifyEvent[],
  exists: (path: string) => boolean,
): readonly InotifyEvent[] {
  /** By the first rename's arrival, the second one's departure. */
  const exchanges = new Map<InotifyEvent, InotifyEvent>();
  const arrivals = new Map<string, Rename>();
  for (const rename of renamesOf(events)) {
    const { from, to } = rename;
    const first = from && arrivals.get(from.path);
    if (from) arrivals.delete(from.path);
    if (first?.to && from && mayBeExchange(first, rename) && exists(from.path)) exchanges.set(first.to, from);
    else if (to) arrivals.set(to.path, rename);
  }
  if (exchanges.size === 0) return events;
  // A set keeps each event at its first place.
  return [...new Set(events.flatMap((event) => [exchanges.get(event) ?? event, event]))];
}

/** The second leads to where the first came from, and is not known to move the same file. */
const mayBeExchange = (first: Rename, second: Rename): boolean =>
  first.from?.path === second.to?.path && (!first.self || first.self.path !== second.self?.path);

function renamesOf(events: readonly InotifyEvent[]): Iterable<Rename> {
  const renames = new Map<number, Rename>();
  let latest: Rename | undefined;
  for (const event of events) {
    if (event.mask & (IN_MOVED_FROM | IN_MOVED_TO)) {
      latest = renames.getOrInsertComputed(event.cookie, () => ({}));
      latest[event.mask & IN_MOVED_FROM ? "from" : "to"] = event;
    } else if (latest && event.mask & IN_MOVE_SELF) latest.self ??= event;
  }
  return renames.values();
}
