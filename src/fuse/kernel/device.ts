/**
 * An open /dev/fuse, read on the event loop.
 *
 * Bun cannot watch a foreign descriptor, but the device can raise SIGIO, and a signal wakes the
 * loop. So an idle mount costs no thread and no time. While requests keep coming the signal is off:
 * each is read as soon as the last has been answered, after a short poll if need be, since a
 * program's next call usually comes sooner than a sleeping process can be woken.
 */

import { constants, write } from "node:fs";
import { errnoOf } from "../../fs/error.ts";
import { checked } from "../../fs/io/syscall.ts";
import { busyPoll, POLL_MS, SLICE_MS } from "../../sys/busy-poll.ts";
import { F_SETFL, F_SETOWN, O_ASYNC } from "../../sys/constants.ts";
import { errno, libc } from "../../sys/libc.ts";
import { type Reply, Request } from "./message.ts";
import { SplicePipe } from "./splice-pipe.ts";

const MOST_SPARE_REQUESTS = 16;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** ENOENT is a request that was withdrawn while we were reading it. */
const NOTHING_YET = [errnoOf("EAGAIN"), errnoOf("EINTR"), errnoOf("ENOENT")];

const sleepers = new Set<() => void>();

/** Never removed: a SIGIO that is still on its way would end the process. */
function wakeSleepers(): void {
  for (const wake of [...sleepers]) wake();
}

export interface DeviceListener {
  /** Must end in `Device.finish`, now or later. */
  onRequest(request: Request): void;
  /** The file system has been unmounted, or its connection aborted. */
  onDisconnect(): void;
}

export class Device {
  readonly #fd: number;
  readonly #listener: DeviceListener;
  readonly #spare: Request[] = [];
  readonly #slowWrites = new Set<Promise<void>>();
  readonly #splicePipe = new SplicePipe();
  readonly #keepAlive: Timer;
  /** The request read last, until it is answered or the event loop turns. */
  #latest: Request | undefined;
  #sliceEnd = 0;
  #turnAhead = false;
  #state: "connected" | "disconnected" | "closed" = "connected";
  #isPaused = false;
  #mayNotify = true;

  constructor(fd: number, listener: DeviceListener) {
    this.#fd = fd;
    this.#listener = listener;
    if (!process.listeners("SIGIO").includes(wakeSleepers)) process.on("SIGIO", wakeSleepers);
    checked(libc.fcntl(fd, F_SETOWN, process.pid));
    checked(libc.fcntl(fd, F_SETFL, constants.O_NONBLOCK));
    this.#keepAlive = setInterval(() => {}, LONGEST_TIMER_MS);
    this.#awaitTurn();
  }

  /** Never waits. A failure means that the kernel has already forgotten what the message is about. */
  send(message: Reply, unique: number, error: number, length: number): boolean {
    if (this.#state !== "connected") return false;
    return libc.write(this.#fd, message.frame, message.seal(unique, error, length)) >= 0;
  }

  /** Answers with exactly `count` bytes of a host file, if that can be done without copying them. */
  sendFromFile({ reply, unique }: Request, file: number, offset: number, count: number): boolean {
    if (this.#state !== "connected") return false;
    reply.seal(unique, 0, count);
    return this.#splicePipe.send(this.#fd, reply.head, file, offset, count);
  }

  /** For a notification that may wait on a request, which only this thread can answer. */
  notifyFromAnotherThread(message: Reply, code: number, length: number): Promise<void> {
    if (this.#state !== "connected" || !this.#mayNotify) return Promise.resolve();
    const written = new Promise<void>((resolve) => {
      write(this.#fd, message.frame, 0, message.seal(0, code, length), null, () => {
        this.#slowWrites.delete(written);
        resolve();
      });
    });
    this.#slowWrites.add(written);
    return written;
  }

  /** Leaves new requests with the kernel until `resume`. */
  pause(): void {
    this.#isPaused = true;
    sleepers.delete(this.#wake);
    libc.fcntl(this.#fd, F_SETFL, constants.O_NONBLOCK);
  }

  resume(): void {
    this.#isPaused = false;
    this.#awaitTurn();
  }

  /** Lets the process end although the file system is mounted. */
  unref(): void {
    this.#keepAlive.unref();
  }

  ioctl(command: number, argument: Int32Array): number {
    return this.#state === "connected" ? libc.ioctl(this.#fd, command, argument) : -1;
  }

  /**
   * Takes back a request that has been answered, and goes straight on to the next if there is time.
   * Requests that are answered at once nest here, as many as fit in a slice.
   */
  finish(request: Request): void {
    if (this.#spare.length < MOST_SPARE_REQUESTS) this.#spare.push(request);
    if (request !== this.#latest) return;
    this.#latest = undefined;
    const now = performance.now();
    if (now < this.#sliceEnd) this.#serveNext(now + POLL_MS);
  }

  /** Sends no more notifications from other threads. Requests must be answered until the last is through. */
  async endNotifications(): Promise<void> {
    this.#mayNotify = false;
    await Promise.all(this.#slowWrites);
  }

  /** Stops using the descriptor, and gives it up. Await `endNotifications` first. */
  release(): number {
    this.#state = "closed";
    sleepers.delete(this.#wake);
    clearInterval(this.#keepAlive);
    this.#splicePipe.close();
    return this.#fd;
  }

  readonly #wake = (): void => {
    sleepers.delete(this.#wake);
    libc.fcntl(this.#fd, F_SETFL, constants.O_NONBLOCK);
    // The signal wakes every connection, so one that finds no request does not poll.
    this.#beginSlice(0);
  };

  #awaitTurn(): void {
    if (this.#turnAhead) return;
    this.#turnAhead = true;
    setImmediate(() => {
      this.#turnAhead = false;
      // A request that is still unanswered now is waiting for the event loop, so we must not poll.
      if (!sleepers.has(this.#wake)) this.#beginSlice(this.#latest ? 0 : POLL_MS);
    });
  }

  #beginSlice(patience: number): void {
    const now = performance.now();
    this.#latest = undefined;
    this.#sliceEnd = now + SLICE_MS;
    this.#serveNext(now + patience);
  }

  #serveNext(pollUntil: number): void {
    if (this.#state !== "connected" || this.#isPaused) return;
    const request = this.#spare.pop() ?? new Request();
    if (busyPoll(pollUntil, () => this.#read(request)) || this.#readOrSleep(request)) {
      request.begin();
      this.#latest = request;
      this.#awaitTurn();
      this.#listener.onRequest(request);
    } else {
      this.#spare.push(request);
    }
  }

  /** Reads once more after turning the signal on, since a request from before that raised none. */
  #readOrSleep(request: Request): boolean {
    if (this.#state !== "connected") return false;
    libc.fcntl(this.#fd, F_SETFL, constants.O_NONBLOCK | O_ASYNC);
    const found = this.#read(request);
    if (found) libc.fcntl(this.#fd, F_SETFL, constants.O_NONBLOCK);
    else if (this.#state === "connected") sleepers.add(this.#wake);
    return found;
  }

  #read(request: Request): boolean {
    if (this.#state !== "connected") return false;
    if (libc.read(this.#fd, request.frame, request.frame.length) > 0) return true;
    if (!NOTHING_YET.includes(errno())) {
      this.#state = "disconnected";
      this.#listener.onDisconnect();
    }
    return false;
  }
}
