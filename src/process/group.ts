/** Job control: a job's programs share a process group, and one group at a time has the terminal. */

import { constants } from "node:os";
import { Mutex } from "../fs/async/mutex.ts";
import { hasCode } from "../fs/error.ts";
import { libc } from "../sys/libc.ts";
import { isLinux } from "../sys/platform.ts";
import { SIG_BLOCK, SIG_SETMASK, signalSet } from "../sys/signal-set.ts";
import { type Child, sendSignal } from "./child.ts";
import type { JobPlacement } from "./program.ts";

/**
 * The process group of one job. The first program to start founds it, and so does the next
 * one after all have ended, so a loop or a list can keep one ProcessGroup throughout.
 */
export class ProcessGroup {
  readonly #members = new Set<Child>();
  readonly #starts = new Mutex();
  #id = 0;
  #terminal: number | undefined;

  /** With the descriptor of the controlling terminal, the job starts in the foreground. */
  constructor(terminal?: number) {
    this.#terminal = terminal;
  }

  /** The programs that have not ended. */
  get members(): ReadonlySet<Child> {
    return this.#members;
  }

  /** Signals the programs and their descendants. */
  kill(signal: NodeJS.Signals): void {
    if (this.#id !== 0) sendSignal(-this.#id, signal);
    else for (const member of this.#members) member.kill(signal);
  }

  /** Continues the job: in the foreground of `terminal`, or without one in the background. */
  resume(terminal?: number): void {
    this.#terminal = terminal;
    if (terminal !== undefined && this.#id !== 0) giveTerminal(terminal, this.#id);
    this.kill("SIGCONT");
    for (const member of this.#members) member.report({});
  }

  /** Starts a member. One starts at a time, since each needs the id that the one before may have founded. */
  startMember(start: (placement: JobPlacement) => Promise<Child>): Promise<Child> {
    return this.#starts.runExclusive(() => this.#join(start));
  }

  /** Runs `work` while no member is starting. One that is starting may have the terminal before it is a member. */
  betweenStarts<T>(work: () => T): Promise<T> {
    return this.#starts.runExclusive(async () => work());
  }

  async #join(start: (placement: JobPlacement) => Promise<Child>): Promise<Child> {
    const group = this.#id;
    try {
      const child = await start({ group, terminal: this.#terminal });
      if (isLinux) this.#id = group || child.pid;
      this.#members.add(child);
      child.onChange(() => this.#dropIfEnded(child));
      this.#dropIfEnded(child);
      return child;
    } catch (error) {
      const dissolvedMeanwhile = hasCode(error, "EPERM") && this.#id !== group;
      if (dissolvedMeanwhile) return this.#join(start);
      this.#returnTerminalIfEmpty();
      throw error;
    }
  }

  #dropIfEnded(child: Child): void {
    if (!child.exit) return;
    this.#members.delete(child);
    this.#returnTerminalIfEmpty();
  }

  /** So that Ctrl-C reaches the shell while the job runs only builtins. */
  #returnTerminalIfEmpty(): void {
    if (this.#members.size > 0) return;
    this.#id = 0;
    if (this.#terminal !== undefined) takeTerminal(this.#terminal);
  }
}

/** Whether `terminal` is our controlling terminal and we are in its foreground, so that job control can work. */
export const ownsTerminal = (terminal: number): boolean =>
  isLinux && libc.tcgetpgrp(terminal) === libc.getpgrp();

/** Puts the shell back in the foreground, as it must after a job stops. */
export function takeTerminal(terminal: number): void {
  giveTerminal(terminal, libc.getpgrp());
}

/** SIGTTOU is blocked meanwhile, or the call would stop a shell that is in the background. */
function giveTerminal(terminal: number, group: number): void {
  const before = signalSet([]);
  libc.pthread_sigmask(SIG_BLOCK, signalSet([constants.signals.SIGTTOU]), before);
  libc.tcsetpgrp(terminal, group);
  libc.pthread_sigmask(SIG_SETMASK, before, null);
}
