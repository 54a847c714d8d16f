/**
 * An inotify instance, whose watches are known by path and whose events are read on the event loop.
 *
 * Bun cannot watch a foreign descriptor, but inotify can raise SIGIO, and a signal wakes the loop.
 * A signal for each event would cost more than the change that caused it, so while events keep
 * coming the signal is off and a timer reads them.
 */
import {
  IN_DONT_FOLLOW,
  IN_EXCL_UNLINK,
  IN_IGNORED,
  IN_MASK_ADD,
  IN_Q_OVERFLOW,
  INOTIFY_EVENT,
  inotify,
  openInotify,
  signalEvents,
} from "../../sys/inotify.ts";
import { errno, libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { codeOfErrno, type ErrorCode } from "../error.ts";
import { checked, cText } from "../io/syscall.ts";
import { child, relativeTo } from "../path.ts";
import { coverOf } from "./mounts.ts";

const POLL_MS = 2;
const QUIET_POLLS = 25;
const HOW = IN_DONT_FOLLOW | IN_EXCL_UNLINK | IN_MASK_ADD;

export interface InotifyEvent {
  readonly path: string;
  readonly mask: number;
  readonly cookie: number;
  /** It comes from the watch on the file itself, and not from its directory's. */
  readonly isSelf: boolean;
}

export class Inotify {
  readonly #fd = checked(openInotify());
  readonly #buffer = Buffer.allocUnsafeSlow(64 * 1024);
  readonly #watches = new Map<string, { readonly wd: number; readonly mask: number }>();
  /** The kernel has one watch for a file, whatever its names. */
  readonly #pathsOf = new Map<number, string[]>();
  readonly #onEvents: () => void;
  #timer: Timer | undefined;
  #quietPolls = 0;

  /** `onEvents` is called when there may be something to `read`. */
  constructor(onEvents: () => void) {
    this.#onEvents = onEvents;
    // Never removed: a SIGIO that is still on its way would end the process.
    process.on("SIGIO", () => this.#timer || onEvents());
    signalEvents(this.#fd, true);
  }

  /** How many of the user's watches this instance holds. */
  get size(): number {
    return this.#pathsOf.size;
  }

  has(path: string, mask: number = 0): boolean {
    const watch = this.#watches.get(path);
    return watch !== undefined && (watch.mask & mask) === mask;
  }

  /** Adds to what is watched at `path`, or says why not. Links before the last name are followed. */
  add(path: string, mask: number): ErrorCode | undefined {
    if (this.has(path, mask)) return undefined;
    const cover = coverOf(path);
    const name = cover ? `/proc/self/fd/${cover.fd}/.${relativeTo(cover.path, path)}` : path;
    const wd = inotify.inotify_add_watch(this.#fd, cText(name), mask | HOW);
    if (wd < 0) return codeOfErrno(errno());
    const old = this.#watches.get(path);
    if (old?.wd !== wd) {
      this.remove(path);
      this.#pathsOf.set(wd, [...(this.#pathsOf.get(wd) ?? []), path]);
    }
    this.#watches.set(path, { wd, mask: old?.wd === wd ? old.mask | mask : mask });
    return undefined;
  }

  remove(path: string): void {
    const wd = this.#watches.get(path)?.wd;
    if (wd === undefined) return;
    this.#watches.delete(path);
    const others = this.#pathsOf.get(wd)?.filter((other) => other !== path) ?? [];
    if (others.length > 0) this.#pathsOf.set(wd, others);
    else if (this.#pathsOf.delete(wd)) inotify.inotify_rm_watch(this.#fd, wd);
  }

  /** Every event that is waiting. An overflow is an event at `/`. */
  read(): InotifyEvent[] {
    const events: InotifyEvent[] = [];
    const buffer = this.#buffer;
    for (;;) {
      const filled = libc.read(this.#fd, buffer, buffer.length);
      for (
        let at = 0;
        at < filled;
        at += INOTIFY_EVENT.name + buffer.readUInt32LE(at + INOTIFY_EVENT.nameLength)
      ) {
        this.#decode(at, events);
      }
      if (filled > 0) this.#keepPolling();
      // The kernel gives all that fits, so room for one more event means that there is none.
      if (filled < buffer.length - INOTIFY_EVENT.longest) return events;
    }
  }

  #decode(at: number, events: InotifyEvent[]): void {
    const buffer = this.#buffer;
    const wd = buffer.readInt32LE(at + INOTIFY_EVENT.wd);
    const mask = buffer.readUInt32LE(at + INOTIFY_EVENT.mask);
    const cookie = buffer.readUInt32LE(at + INOTIFY_EVENT.cookie);
    const paths = mask & IN_Q_OVERFLOW ? ["/"] : (this.#pathsOf.get(wd) ?? []);
    if (mask & IN_IGNORED) {
      // The file is gone or unmounted, of which its directory or the mount table will tell.
      for (const path of paths) this.#watches.delete(path);
      this.#pathsOf.delete(wd);
      return;
    }
    const isSelf = buffer.readUInt32LE(at + INOTIFY_EVENT.nameLength) === 0;
    const nameAt = at + INOTIFY_EVENT.name;
    const name = isSelf ? "" : fromBytes(buffer, nameAt, buffer.indexOf(0, nameAt));
    for (const path of paths) events.push({ path: isSelf ? path : child(path, name), mask, cookie, isSelf });
  }

  #keepPolling(): void {
    this.#quietPolls = 0;
    if (this.#timer) return;
    signalEvents(this.#fd, false);
    this.#timer = setInterval(() => {
      if (++this.#quietPolls > QUIET_POLLS) {
        clearInterval(this.#timer);
        this.#timer = undefined;
        signalEvents(this.#fd, true);
      }
      // Also after turning the signal on, since an event from before that raised none.
      this.#onEvents();
    }, POLL_MS).unref();
  }
}
