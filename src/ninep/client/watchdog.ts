/** The timeout is counted in ticks, so time that this process spends stopped is not blamed on a server. */
const TICKS = 10;

export interface Watched {
  readonly busy: boolean;
  /** The silence does not count. */
  readonly isExcused: boolean;
  /** Half of the timeout has passed in silence. */
  quiet(): void;
  /** All of it has. */
  silent(): void;
}

/** Notices a server's silence. While there is work, its timer also keeps the process alive. */
export class Watchdog {
  readonly #watched: Watched;
  readonly #timeout: number;
  #timer: Timer | undefined;
  #silentTicks = 0;

  /** A timeout of 0 never runs out. */
  constructor(watched: Watched, timeout: number) {
    this.#watched = watched;
    this.#timeout = timeout;
  }

  /** Work has begun. */
  wake(): void {
    this.#silentTicks = 0;
    this.#timer ??= setInterval(() => this.#tick(), this.#timeout / TICKS || 1000);
    this.#timer.ref();
  }

  /** There is no work left. */
  rest(): void {
    this.#timer?.unref();
  }

  heard(): void {
    this.#silentTicks = 0;
  }

  #tick(): void {
    if (!this.#watched.busy) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    } else if (this.#watched.isExcused) {
      this.#silentTicks = 0;
    } else if (this.#timeout > 0) {
      this.#silentTicks++;
      if (this.#silentTicks === TICKS / 2) this.#watched.quiet();
      if (this.#silentTicks === TICKS) this.#watched.silent();
    }
  }
}
