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
import { type Key, KeyDecoder, namedKey } from "./keys.ts";

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

const TCGETS = 0x5401;
const TCSETS = 0x5402;
const TIOCGWINSZ = 0x5413;
const FIONREAD = 0x541b;

/** The kernel's struct termios: byte offsets, then flags. */
const TERMIOS = { size: 36, inputFlags: 0, localFlags: 12, time: 22, minimum: 23 };
const ICRNL = 0x100;
const IXON = 0x400;
const ISIG = 0x1;
const ICANON = 0x2;
const ECHO = 0x8;
const IEXTEN = 0x8000;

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
    if (!isLinux || type === "dumb") return undefined;
    if (libc.ioctl(0, TCGETS, Buffer.alloc(TERMIOS.size)) !== 0) return undefined;
    for (const path of ["/proc/self/fd/0", "/dev/tty"]) {
      try {
        return new Terminal(openSync(path, constants.O_RDWR | constants.O_NOCTTY));
      } catch {
        // After `su`, the device belongs to someone else, and only /dev/tty leads to it.
      }
    }
    return undefined;
  }

  private constructor(fd: number) {
    this.#fd = fd;
    this.#cooked = this.#modes();
    libc.fcntl(fd, F_SETOWN, process.pid);
    process.on("SIGIO", () => this.#wake?.());
    // Whoever had the terminal while the shell was stopped has set modes of its own.
    process.on("SIGCONT", () => this.#taken && this.#enterRawMode());
    process.on("exit", () => this.release());
  }

  get size(): Size {
    const size = new Uint16Array(4);
    libc.ioctl(this.#fd, TIOCGWINSZ, size);
    return { columns: size[1] || 80, rows: size[0] || 24 };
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
    const found = this.#modes();
    if ((found.readUInt32LE(TERMIOS.localFlags) & (ICANON | ECHO)) === (ICANON | ECHO)) this.#cooked = found;
    this.#taken = true;
    this.#enterRawMode();
  }

  release(): void {
    if (!this.#taken) return;
    this.#taken = false;
    this.#queued = 0;
    libc.fcntl(this.#fd, F_SETFL, 0);
    libc.ioctl(this.#fd, TCSETS, this.#cooked);
    this.write(PASTE_OFF);
    this.#wake?.();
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
    libc.ioctl(this.#fd, TCSETS, rawModes(this.#cooked));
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
    const count = Int32Array.of(-1);
    if (this.#taken) libc.ioctl(this.#fd, FIONREAD, count);
    return count[0] as number;
  }

  #modes(): Buffer {
    const modes = Buffer.alloc(TERMIOS.size);
    libc.ioctl(this.#fd, TCGETS, modes);
    return modes;
  }
}

function rawModes(cooked: Buffer): Buffer {
  const raw = Buffer.from(cooked);
  const { inputFlags, localFlags } = TERMIOS;
  raw.writeInt32LE((raw.readInt32LE(inputFlags) & ~IXON) | ICRNL, inputFlags);
  raw.writeInt32LE(raw.readInt32LE(localFlags) & ~(ICANON | ECHO | ISIG | IEXTEN), localFlags);
  raw[TERMIOS.minimum] = 1;
  raw[TERMIOS.time] = 0;
  return raw;
}
