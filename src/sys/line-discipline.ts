/** A terminal's local modes, from termios(3): enough to read one line with or without echo. */
import { bindFunctions } from "./ffi.ts";
import { libc } from "./libc.ts";
import { isMacOS } from "./platform.ts";

const termios = bindFunctions({ tcgetattr: "i ip", tcsetattr: "i iip" });

/** Byte offsets in a struct termios, and a size that holds it everywhere. */
const Termios = isMacOS ? { lflag: 24, cc: 32, size: 128 } : { lflag: 12, cc: 17, size: 128 };

export const ECHO = 0x8;
const ICANON = isMacOS ? 0x100 : 0x2;
const VSUSP = 10;
const VDISABLE = isMacOS ? 0xff : 0;
const TCSANOW = 0;
const TCSAFLUSH = 2;

function modesOf(terminal: number): Buffer {
  const modes = Buffer.alloc(Termios.size);
  termios.tcgetattr(terminal, modes);
  return modes;
}

/** Whether this process is in the terminal's foreground, and no line editor has put it in raw mode. */
export const canReadLine = (terminal: number): boolean =>
  libc.tcgetpgrp(terminal) === libc.getpgrp() &&
  (modesOf(terminal).readUInt32LE(Termios.lflag) & ICANON) !== 0;

/**
 * Drops what was typed ahead, turns Ctrl-Z off, and sets the echo. The function that it returns puts
 * the modes back unless another has set them since, and drops an unfinished line if asked to.
 */
export function beginLine(terminal: number, echo: boolean): (dropInput: boolean) => void {
  const before = modesOf(terminal);
  const during = Buffer.from(before);
  if (!echo) during.writeUInt32LE((before.readUInt32LE(Termios.lflag) & ~ECHO) >>> 0, Termios.lflag);
  during[Termios.cc + VSUSP] = VDISABLE;
  termios.tcsetattr(terminal, TCSAFLUSH, during);
  const set = modesOf(terminal);
  return (dropInput) => {
    if (modesOf(terminal).equals(set)) termios.tcsetattr(terminal, dropInput ? TCSAFLUSH : TCSANOW, before);
  };
}
