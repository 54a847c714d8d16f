/** Keeps job control working when a confined program shares our process group, as a script's programs do. */
import { closeSync, constants as files, openSync } from "node:fs";
import { constants } from "node:os";
import { libc } from "../../sys/libc.ts";
import { type Child, sendSignal } from "../child.ts";
import { ownsTerminal, takeTerminal } from "../group.ts";
import type { Program } from "../program.ts";

/** The controlling terminal, if we are in its foreground. */
export function openForegroundTerminal(): number | undefined {
  try {
    const terminal = openSync("/dev/tty", files.O_RDONLY | files.O_NONBLOCK);
    if (ownsTerminal(terminal)) return terminal;
    closeSync(terminal);
  } catch {
    // There is none.
  }
  return undefined;
}

/**
 * Our group has no number inside the PID namespace, so a confined shell cannot give the terminal
 * back, and an editor that suspends itself cannot stop the rest of its job. Both are done for it.
 * Takes over `terminal`.
 */
export function actForProgram(child: Child, terminal: number): void {
  child.onChange(() => {
    if (child.stoppedBy === constants.signals.SIGTSTP) sendSignal(0, "SIGTSTP");
    if (!child.exit) return;
    if (hasNoMembers(terminal)) takeTerminal(terminal);
    closeSync(terminal);
  });
}

/** Some shells fail at their exit unless their first group has a number, so one at a prompt gets a new group. */
export const isInteractiveShell = ({ argv: [name = "", ...rest], fds }: Program): boolean =>
  name.endsWith("sh") &&
  rest.every((argument) => argument.startsWith("-")) &&
  [0, 1].every((fd) => libc.isatty(fds.get(fd) ?? -1) === 1);

/** Whether the foreground group has gone. If it lives, we may have been put in the background meanwhile. */
const hasNoMembers = (terminal: number): boolean => libc.kill(-libc.tcgetpgrp(terminal), 0) < 0;
