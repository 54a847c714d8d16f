/** A started program, and how SIGCHLD tells us that it has stopped, continued or ended. */
import { constants } from "node:os";
import { libc } from "../sys/libc.ts";
import {
  decodeWaitStatus,
  P_PID,
  SIGINFO_WORDS,
  type WaitStatus,
  WCONTINUED,
  WNOHANG,
  WNOWAIT,
  WUNTRACED,
} from "../sys/process.ts";

export interface ChildExit {
  /** As sh has it: the program's own code, or 128 plus the signal's number. */
  readonly code: number;
  /** The number of the signal that ended it, if one did. */
  readonly signal?: number;
  readonly dumpedCore?: boolean;
}

export class Child {
  readonly pid: number;
  readonly #end = Promise.withResolvers<ChildExit>();
  readonly #listeners = new Set<() => void>();
  #exit: ChildExit | undefined;
  #stoppedBy: number | undefined;

  constructor(pid: number) {
    this.pid = pid;
  }

  /** Never rejects. */
  get exited(): Promise<ChildExit> {
    return this.#end.promise;
  }

  get exit(): ChildExit | undefined {
    return this.#exit;
  }

  /** The number of the signal that has it stopped now, if any. */
  get stoppedBy(): number | undefined {
    return this.#stoppedBy;
  }

  /** Calls `listener` after each stop, continue and exit. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Does nothing once the child has ended, when its pid may be someone else's. */
  kill(signal: NodeJS.Signals): void {
    if (!this.#exit) sendSignal(this.pid, signal);
  }

  /** For whoever waits on the process: it now runs, is stopped, or has ended. */
  report({ stoppedBy, exit }: { stoppedBy?: number; exit?: ChildExit }): void {
    this.#stoppedBy = stoppedBy;
    this.#exit = exit;
    if (exit) this.#end.resolve(exit);
    for (const listener of this.#listeners) listener();
  }
}

/** As kill(2), but a process that has gone, or has become another user's, is no error. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  libc.kill(pid, constants.signals[signal]);
}

export const killedBy = (signal: number, dumpedCore: boolean = false): ChildExit => ({
  code: 128 + signal,
  signal,
  dumpedCore,
});

const status = new Int32Array(1);

/** The child of a process that we made through libc. Only its own pid is ever waited for. */
export function adopt(pid: number, { keepsUsAlive = true }: { keepsUsAlive?: boolean } = {}): Child {
  const child = new Child(pid);
  watchChildren(() => {
    while (!child.exit && libc.waitpid(pid, status, WNOHANG | WUNTRACED | WCONTINUED) > 0) {
      child.report(reportOf(decodeWaitStatus(status[0] as number)));
    }
    return child.exit !== undefined;
  }, keepsUsAlive);
  return child;
}

/** Keeps the event loop alive until a child that was adopted without that has ended. */
export async function waitFor(child: Child): Promise<void> {
  watchChildren(() => child.exit !== undefined);
  await child.exited;
}

function reportOf(status: WaitStatus): { stoppedBy?: number; exit?: ChildExit } {
  if (status.state === "continued") return {};
  if (status.state === "stopped") return { stoppedBy: status.signal };
  return {
    exit: status.state === "exited" ? { code: status.code } : killedBy(status.signal, status.dumpedCore),
  };
}

/** Leaves the status for `adopt` to collect. */
export function isStopped(pid: number): boolean {
  const info = new Int32Array(SIGINFO_WORDS);
  return libc.waitid(P_PID, pid, info, WNOHANG | WUNTRACED | WNOWAIT) === 0 && info[0] !== 0;
}

const watchers = new Set<() => boolean>();
/** Those of them that the event loop waits for. */
const awaited = new Set<() => boolean>();
const LONGEST_TIMER = 2 ** 31 - 1;

/** A signal handler alone does not keep the event loop alive. */
let keepAlive: NodeJS.Timeout | undefined;

/** Call before making a child: if we were started with SIGCHLD ignored, its status would be thrown away. */
export function expectChildren(): void {
  if (keepAlive) return;
  keepAlive = setInterval(() => {}, LONGEST_TIMER).unref();
  process.on("SIGCHLD", () => watchers.forEach(consult));
}

/** Calls `isOver` now and after each SIGCHLD, until it returns true. */
export function watchChildren(isOver: () => boolean, keepsUsAlive: boolean = true): void {
  watchers.add(isOver);
  if (keepsUsAlive) awaited.add(isOver);
  keepAlive?.ref();
  consult(isOver);
}

function consult(isOver: () => boolean): void {
  if (isOver()) {
    watchers.delete(isOver);
    awaited.delete(isOver);
  }
  if (awaited.size === 0) keepAlive?.unref();
}
