import { closeSync, constants as fsConstants, openSync } from "node:fs";
import { constants } from "node:os";
import { ownsTerminal, takeTerminal } from "../../process/group.ts";
import { libc } from "../../sys/libc.ts";
import { SIG_IGN } from "../../sys/signal-set.ts";

/**
 * Readies this process for job control on `terminal`, and returns false if that cannot work. It
 * moves to a process group of its own, so that Ctrl-C and Ctrl-Z do not reach whoever started it.
 */
export function claimTerminal(terminal: number): boolean {
  if (!ownsTerminal(terminal)) return false;
  libc.signal(constants.signals.SIGTTOU, SIG_IGN);
  libc.signal(constants.signals.SIGTTIN, SIG_IGN);
  const original = libc.getpgrp();
  if (original !== process.pid && libc.setpgid(0, 0) === 0) {
    takeTerminal(terminal);
    process.on("exit", () => libc.tcsetpgrp(terminal, original));
  }
  return true;
}

/** Whether Ctrl-C at the controlling terminal reaches this process, and so its programs too. */
export function isInForeground(): boolean {
  try {
    const terminal = openSync("/dev/tty", fsConstants.O_RDONLY | fsConstants.O_NONBLOCK);
    const isForeground = ownsTerminal(terminal);
    closeSync(terminal);
    return isForeground;
  } catch {
    return false;
  }
}
