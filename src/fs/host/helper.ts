/**
 * The helper process, which makes the host calls that may wait for long: those on FUSE and network
 * file systems. It runs the same `linuxHost` as the session, on a pool of threads.
 *
 * Threads of the session's own would not do. A thread that waits for a FUSE server cannot always be
 * killed, and until it ends it keeps the process's descriptors open, /dev/fuse among them. And to
 * close a FUSE file is itself a request, so one open file would make every spawn, and the exit,
 * wait for its server.
 */
import { type Cancellation, type HelperCall, type HelperReply, READY } from "./helper-protocol.ts";

/** Another thread is started when calls are waiting and none has ended for this long. */
const PATIENCE_MS = 5;
const MOST_THREADS_FOR_A_MOUNT = 64;

class Pool {
  readonly #idle: Worker[] = [];
  readonly #running = new Map<Worker, HelperCall>();
  #waiting: HelperCall[] = [];
  #isGrowing = false;
  #timer: Timer | undefined;

  take(message: HelperCall | Cancellation): void {
    if ("cancel" in message) {
      const others = this.#waiting.filter(({ id }) => id !== message.cancel);
      if (others.length < this.#waiting.length)
        reply({ id: message.cancel, error: { code: "EINTR", reason: "interrupted" } });
      this.#waiting = others;
    } else {
      this.#waiting.push(message);
      this.#dispatch();
    }
  }

  /** A thread that cannot start ends the helper, which fails the calls rather than leave them waiting. */
  grow(onReady?: () => void): void {
    this.#isGrowing = true;
    const worker = new Worker(Bun.main, { argv: process.argv.slice(2) });
    worker.onerror = die;
    worker.onmessage = ({ data }: MessageEvent<HelperReply | typeof READY>): void => {
      if (data === READY) {
        this.#isGrowing = false;
        onReady?.();
      } else reply(data);
      this.#running.delete(worker);
      this.#idle.push(worker);
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#dispatch();
    };
  }

  #dispatch(): void {
    const hasRoom = ({ mount }: HelperCall): boolean =>
      this.#running.size < MOST_THREADS_FOR_A_MOUNT ||
      [...this.#running.values()].filter((call) => call.mount === mount).length < MOST_THREADS_FOR_A_MOUNT;
    for (let call = this.#waiting.find(hasRoom); call; call = this.#waiting.find(hasRoom)) {
      const worker = this.#idle.pop();
      if (!worker) {
        if (!this.#isGrowing) this.#timer ??= setTimeout(() => this.grow(), PATIENCE_MS);
        return;
      }
      this.#waiting.splice(this.#waiting.indexOf(call), 1);
      this.#running.set(worker, call);
      worker.postMessage(call);
    }
  }
}

const reply = (message: HelperReply | typeof READY): void => void process.send?.(message);

/** An orderly exit would wait for the threads. */
const die = (): void => void process.kill(process.pid, "SIGKILL");

/** The whole life of the helper, and of each of its threads, which start from the same entry point. */
export async function runHelper(): Promise<never> {
  if (Bun.isMainThread) {
    process.umask(0);
    const pool = new Pool();
    process.on("message", (message) => pool.take(message as HelperCall | Cancellation));
    process.on("disconnect", die);
    pool.grow(() => reply(READY));
  } else (await import("./helper-thread.ts")).serveCalls();
  return new Promise(() => {});
}

// Run from its source, this file is the entry point. A compiled frg comes here by way of its own.
if (Bun.main === import.meta.path && !Bun.isStandaloneExecutable) void runHelper();
