/**
 * The user's terminal on Linux: its modes, its size and its keys.
 *
 * Whatever is typed after Enter belongs to the command, so input is never read ahead, which is
 * what `process.stdin` and Ink's `useInput` do. The kernel raises SIGIO when there is input, and
 * it is then read a byte at a time, up to the end of one key. Carriage returns stay translated in
 * raw mode, so that what is left in the queue reads as whole lines to a child.
 */

import { constants, openSync, writeSync } from "node:fs";
import { toBytes } from "../../fs/bytes.ts";
import { F_SETFL, F_SETOWN, O_ASYNC } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import {
  countInput,
  DEFAULT_SIZE,
  flushInput,
  isCooked,
  modesOf,
  rawModes,
  type Size,
  setModes,
  windowSize,
} from "../../sys/terminal.ts";
import { type Key, KeyDecoder, namedKey } from "./keys.ts";

export type { Size };

const CTRL_D = 0x04;
const PASTE_ON = "\x1b[?2004h";
const PASTE_OFF = "\x1b[?2004l";
const ESCAPE_DELAY_MS = 30;
/** Waiting for a signal does not keep the process alive; a timer does. */
const IDLE_MS = 60_000;

export class Terminal {
  readonly #fd: number;
  readonly #decoder = new KeyDecoder();
  /** The modes that commands get. */
  #cooked: Buffer;
  #taken = false;
  /** Bytes known to be in the queue, and how many of them were typed in cooked mode. */
  #queued = 0;
  #typedAhead = 0;
  #wake: (() => void) | undefined;

  /**
   * The terminal on standard input, opened anew so that its flags are not shared with anyone.
   * Undefined if there is none, or if its `type` cannot move a cursor.
   */
  static open(type: string | undefined): Terminal | undefined {
    const modes = isLinux && type !== "dumb" ? modesOf(0) : undefined;
    if (!modes) return undefined;
    for (const path of ["/proc/self/fd/0", "/dev/tty"]) {
      try {
        return new Terminal(openSync(path, constants.O_RDWR | constants.O_NOCTTY), modes);
      } catch {
        // After `su`, the device belongs to someone else, and only /dev/tty leads to it.
      }
    }
    return undefined;
  }

  private constructor(fd: number, modes: Buffer) {
    this.#fd = fd;
    this.#cooked = modes;
    libc.fcntl(fd, F_SETOWN, process.pid);
    process.on("SIGIO", () => this.#wake?.());
    // Whoever had the terminal while the shell was stopped has set modes of its own.
    process.on("SIGCONT", () => this.#taken && this.#enterRawMode());
    process.on("exit", () => this.release());
  }

  get size(): Size {
    return windowSize(this.#fd) ?? DEFAULT_SIZE;
  }

  write(text: string): void {
    const bytes = toBytes(text);
    try {
      for (let at = 0; at < bytes.length; ) at += writeSync(this.#fd, bytes, at);
    } catch {
      // The terminal has hung up, which `readKey` reports.
    }
  }

  /** Enters raw mode. What `stty` changed is kept for later commands; a crashed editor's modes are not. */
  take(): void {
    if (this.#taken) return;
    const found = modesOf(this.#fd);
    if (found && isCooked(found)) this.#cooked = found;
    this.#taken = true;
    this.#enterRawMode();
  }

  release(): void {
    if (!this.#taken) return;
    this.#taken = false;
    this.#queued = 0;
    libc.fcntl(this.#fd, F_SETFL, 0);
    setModes(this.#fd, this.#cooked);
    this.write(PASTE_OFF);
    this.#wake?.();
  }

  /** Drops the keys that have been typed and not read, so that they cannot answer a question not yet asked. */
  discardInput(): void {
    flushInput(this.#fd);
    this.#queued = this.#typedAhead = 0;
  }

  /** The next key, which is "hangup" once the terminal is gone or released. */
  async readKey(): Promise<Key> {
    for (let patient = false; ; ) {
      this.#queued ||= this.#countQueued();
      if (this.#queued < 0) return namedKey("hangup");
      let key: Key | undefined;
      if (this.#queued > 0) {
        key = this.#decoder.push(this.#readByte());
        patient = false;
      } else if (patient) {
        key = this.#decoder.pause();
        if (!key) await this.#input(IDLE_MS);
      } else {
        patient = !(await this.#input(this.#decoder.waiting ? ESCAPE_DELAY_MS : IDLE_MS));
      }
      if (key) return key;
    }
  }

  #enterRawMode(): void {
    setModes(this.#fd, rawModes(this.#cooked));
    libc.fcntl(this.#fd, F_SETFL, O_ASYNC);
    this.#queued = this.#typedAhead = this.#countQueued();
    this.write(PASTE_ON);
  }

  /** Whether input came within `milliseconds`. */
  async #input(milliseconds: number): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const timer = setTimeout(resolve, milliseconds, false);
    // The FUSE driver's descriptors raise the same signal.
    this.#wake = () => this.#countQueued() !== 0 && resolve(true);
    const came = await promise;
    clearTimeout(timer);
    this.#wake = undefined;
    return came;
  }

  #readByte(): number {
    const cell = new Uint8Array(1);
    this.#queued = libc.read(this.#fd, cell, 1) === 1 ? this.#queued - 1 : -1;
    const [byte = 0] = cell;
    // Cooked mode stores Ctrl-D as a zero byte.
    return this.#typedAhead-- > 0 && byte === 0 ? CTRL_D : byte;
  }

  /** Negative when there is no more to read. */
  #countQueued(): number {
    return this.#taken ? countInput(this.#fd) : -1;
  }
}
