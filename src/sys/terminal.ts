/** A terminal's size, and on Linux its modes and its queue of input. */
import { libc } from "./libc.ts";
import { isLinux } from "./platform.ts";

const TIOCGWINSZ = isLinux ? 0x5413 : 0x40087468;
const TCGETS = 0x5401;
const TCSETS = 0x5402;
const TCFLSH = 0x540b;
const TCIFLUSH = 0;
const FIONREAD = 0x541b;

/** The kernel's struct termios: byte offsets, then flags. */
const TERMIOS = { size: 36, inputFlags: 0, localFlags: 12, time: 22, minimum: 23 };
const ICRNL = 0x100;
const IXON = 0x400;
const ISIG = 0x1;
const ICANON = 0x2;
const ECHO = 0x8;
const IEXTEN = 0x8000;

/** The device number of /dev/ptmx. Opening a descriptor of it again would make a new terminal. */
export const PTY_MASTER_DEVICE = 0x502;

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

export const DEFAULT_SIZE: Size = { columns: 80, rows: 24 };

/** Undefined if `fd` is no terminal. */
export function windowSize(fd: number): Size | undefined {
  const size = new Uint16Array(4);
  if (libc.ioctl(fd, TIOCGWINSZ, size) < 0) return undefined;
  return { columns: size[1] || DEFAULT_SIZE.columns, rows: size[0] || DEFAULT_SIZE.rows };
}

/** A struct termios, or undefined if `fd` is no terminal. */
export function modesOf(fd: number): Buffer | undefined {
  const modes = Buffer.alloc(TERMIOS.size);
  return libc.ioctl(fd, TCGETS, modes) === 0 ? modes : undefined;
}

export const setModes = (fd: number, modes: Buffer): void => void libc.ioctl(fd, TCSETS, modes);

/** Whether the kernel edits lines and echoes them. */
export const isCooked = (modes: Buffer): boolean =>
  (modes.readUInt32LE(TERMIOS.localFlags) & (ICANON | ECHO)) === (ICANON | ECHO);

/** Each key is passed on at once, unechoed. A carriage return still becomes a newline. */
export function rawModes(cooked: Buffer): Buffer {
  const raw = Buffer.from(cooked);
  const { inputFlags, localFlags } = TERMIOS;
  raw.writeInt32LE((raw.readInt32LE(inputFlags) & ~IXON) | ICRNL, inputFlags);
  raw.writeInt32LE(raw.readInt32LE(localFlags) & ~(ICANON | ECHO | ISIG | IEXTEN), localFlags);
  raw[TERMIOS.minimum] = 1;
  raw[TERMIOS.time] = 0;
  return raw;
}

/** Negative once the terminal has hung up. */
export function countInput(fd: number): number {
  const count = Int32Array.of(-1);
  libc.ioctl(fd, FIONREAD, count);
  return count[0] as number;
}

export const flushInput = (fd: number): void => void libc.ioctl(fd, TCFLSH, TCIFLUSH);
