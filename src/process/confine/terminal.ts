/** Keeps job control working when a confined program shares our process group, as a script's programs do. */
import { closeSync, constants as files, openSync, readdirSync, readFileSync } from "node:fs";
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
  const follow = (): void => {
    if (child.stoppedBy === constants.signals.SIGTSTP) sendSignal(0, "SIGTSTP");
    if (!child.exit) return;
    if (!hasUnconfinedMember(libc.tcgetpgrp(terminal))) takeTerminal(terminal);
    closeSync(terminal);
  };
  child.onChange(follow);
  follow();
}

/** Some shells fail at their exit unless their first group has a number, so one at a prompt gets a new group. */
export const isInteractiveShell = ({ argv: [name = "", ...rest], fds }: Program): boolean =>
  name.endsWith("sh") &&
  rest.every((argument) => argument.startsWith("-")) &&
  [0, 1].every((fd) => libc.isatty(fds.get(fd) ?? -1) === 1);

/** Such a group is ours, or that of a shell which has put us in the background meanwhile. */
function hasUnconfinedMember(group: number): boolean {
  if (group === libc.getpgrp()) return true;
  const depth = groupNumbers("self").length;
  return readdirSync("/proc").some((entry) => {
    const numbers = /^\d/.test(entry) ? groupNumbers(entry) : [];
    return numbers[0] === group && numbers.length === depth;
  });
}

/** The number of a process's group in each of its PID namespaces, the outermost first. */
function groupNumbers(pid: string): number[] {
  try {
    return (
      /^NSpgid:\s(.*)$/m
        .exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1]
        ?.split("\t")
        .map(Number) ?? []
    );
  } catch {
    return [];
  }
}
