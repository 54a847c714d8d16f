/**
 * A list of C library calls that a short-lived child process makes for us.
 *
 * Two things need one. A threaded process such as this can neither make nor enter a user
 * namespace. And our one JavaScript thread serves FUSE, so it must never wait for a call that may
 * enter that mount, as posix_spawn would. The child is made as by vfork, from a spare thread: it
 * shares our memory, so it costs about as much as a plain spawn; it runs no program of its own,
 * so no bind can break it; and names reach the kernel as they are, never through a command line.
 * It starts with every signal blocked, and stops at the first call that fails.
 */

import { constants as files } from "node:fs";
import { constants } from "node:os";
import { currentSignal } from "../fs/async/interrupt.ts";
import { codeOfErrno, FsError } from "../fs/error.ts";
import { cString } from "../fs/io/syscall.ts";
import { O_CLOEXEC } from "../sys/constants.ts";
import { libc } from "../sys/libc.ts";
import {
  CLONE_FILES,
  CLONE_PARENT,
  CLONE_PARENT_SETTID,
  CLONE_VFORK,
  CLONE_VM,
  SYS_CLOSE_RANGE,
} from "../sys/process.ts";
import {
  type CallResult,
  type EncodedCall,
  type StepArgument,
  SyscallRunner,
} from "../sys/syscall-runner.ts";
import { adopt, type Child, expectChildren, isStopped, sendSignal, watchChildren } from "./child.ts";

export type { CallResult };

export type Argument = StepArgument | string | null;

type Descriptors<Results> = { -readonly [Index in keyof Results]: number };

const SHARING_MEMORY = CLONE_VM | constants.signals.SIGCHLD;
const LAST_DESCRIPTOR = 2 ** 31 - 1;

/** The runs whose child goes on taking steps for long, kept from the collector. */
const longRuns = new Set<SyscallRunner>();

/** The failure of a step whose purpose is known. */
export class StepError extends FsError {
  constructor(purpose: string, { code, reason }: FsError) {
    super(code, `cannot ${purpose}: ${reason}`);
  }
}

export class SyscallList {
  readonly #steps: EncodedCall[] = [];
  /** What the steps are for, by the index of the first. */
  readonly #purposes: [from: number, purpose: string | undefined][] = [];
  #forks = false;
  #running: SyscallRunner | undefined;

  /** While the list runs: the process that makes the calls, or 0 until there is one. */
  get pid(): number {
    return this.#running?.pid ?? 0;
  }

  get callsDone(): number {
    return this.#running?.stepsDone ?? 0;
  }

  /** Adds a call of the C function `name`, which must return an int and fail with -1. */
  call(name: string, ...args: Argument[]): CallResult {
    return this.#add(name, args, false);
  }

  /** Adds a call whose failure does not end the list. */
  attempt(name: string, ...args: Argument[]): CallResult {
    return this.#add(name, args, true);
  }

  /** Adds the opening of a file, for `runToOpen`. */
  open(path: string, flags: number = files.O_RDONLY): CallResult {
    return this.call("open", path, flags | O_CLOEXEC);
  }

  /** Closes the child's copy of every descriptor but these. */
  closeAllExcept(descriptors: readonly number[]): void {
    let first = 0;
    for (const kept of descriptors.toSorted((a, b) => a - b)) {
      if (kept > first) this.call("syscall", SYS_CLOSE_RANGE, first, kept - 1, 0);
      first = kept + 1;
    }
    this.call("syscall", SYS_CLOSE_RANGE, first, LAST_DESCRIPTOR, 0);
  }

  /** The failure of a call that `add` adds is reported as "cannot `purpose`". */
  inOrderTo<T>(purpose: string, add: () => T): T {
    this.#purposes.push([this.#steps.length, purpose]);
    const added = add();
    this.#purposes.push([this.#steps.length, undefined]);
    return added;
  }

  /**
   * The remaining calls are made by a new process, which is also our child. That is the only way
   * into a PID namespace. A list can fork once. With `detached`, finish it with `start`.
   */
  fork({ detached = false }: { detached?: boolean } = {}): void {
    const waiting = detached ? 0 : CLONE_VFORK | CLONE_FILES;
    this.#add(undefined, [SHARING_MEMORY | CLONE_PARENT | CLONE_PARENT_SETTID | waiting], false);
    this.#forks = true;
  }

  /** Makes the calls in a child that has copies of our descriptors. */
  run(): Promise<void> {
    return this.#finish(this.#runner(0));
  }

  /**
   * Makes the calls in a child that shares our descriptors, and keeps the `wanted` of those that it
   * opens. It holds our end of every FUSE mount, so it must enter none, or our death would strand it.
   */
  async runToOpen<Wanted extends readonly CallResult[]>(...wanted: Wanted): Promise<Descriptors<Wanted>> {
    const runner = this.#runner(CLONE_FILES);
    let kept: readonly number[] = [];
    try {
      await this.#finish(runner);
      kept = wanted.map(({ step }) => step);
      return kept.map((step) => runner.resultOf(step)) as Descriptors<Wanted>;
    } finally {
      for (const [step, { name }] of this.#steps.slice(0, runner.stepsDone).entries()) {
        if (name === "open" && !kept.includes(step)) libc.close(runner.resultOf(step));
      }
    }
  }

  /** Makes the calls, of which the last is an exec. A child that Ctrl-Z stops before it counts as started. */
  async exec(): Promise<Child> {
    const runner = this.#runner(0);
    const signal = currentSignal();
    const interrupt = (): void => void (runner.pid > 0 && sendSignal(runner.pid, "SIGINT"));
    signal?.addEventListener("abort", interrupt);
    try {
      await begin(runner, () => runner.pid > 0 && isStopped(runner.pid));
    } finally {
      signal?.removeEventListener("abort", interrupt);
    }
    await this.#throwIfFailed(runner);
    return adopt(runner.pid);
  }

  /** Makes the calls up to a detached fork, and gives the process that goes on with the rest. */
  async start(): Promise<Child> {
    const runner = this.#runner(0);
    await begin(runner);
    await this.#throwIfFailed(runner);
    const child = adopt(runner.pid, { keepsUsAlive: false });
    longRuns.add(runner);
    void child.exited.then(() => longRuns.delete(runner));
    return child;
  }

  #add(name: string | undefined, given: readonly Argument[], optional: boolean): CallResult {
    const args = given.map((arg) => (typeof arg === "string" ? cString(arg) : (arg ?? 0)));
    return { step: this.#steps.push({ name, args, optional }) - 1 };
  }

  #runner(cloneFlags: number): SyscallRunner {
    const tellsPid = this.#forks ? 0 : CLONE_PARENT_SETTID;
    this.#running = new SyscallRunner(this.#steps, SHARING_MEMORY | CLONE_VFORK | tellsPid | cloneFlags);
    return this.#running;
  }

  async #finish(runner: SyscallRunner): Promise<void> {
    await begin(runner);
    await this.#throwIfFailed(runner);
    await adopt(runner.pid).exited;
    if (runner.stepsDone < this.#steps.length) throw new FsError("EINTR", "killed");
  }

  async #throwIfFailed({ pid, error, stepsDone }: SyscallRunner): Promise<void> {
    if (error === 0 && pid > 0) return;
    if (error === 0) throw new FsError("EINTR", "killed");
    if (pid > 0) await adopt(pid).exited;
    const failure = new FsError(codeOfErrno(error));
    const purpose = this.#purposes.findLast(([from]) => from <= stepsDone)?.[1];
    throw purpose ? new StepError(purpose, failure) : failure;
  }
}

/** A list whose child holds none of our descriptors, so that it may enter a mount of ours, and starts in `directory`. */
export function syscallsIn(directory: string): SyscallList {
  const calls = new SyscallList();
  calls.closeAllExcept([]);
  calls.call("chdir", directory);
  return calls;
}

/** The watcher holds the runner, and so the child's memory, until the thread is done with it. */
function begin(runner: SyscallRunner, isEnough: () => boolean = () => false): Promise<void> {
  expectChildren();
  const error = runner.start();
  if (error !== 0) throw new FsError(codeOfErrno(error));
  return new Promise((resolve) => {
    watchChildren(() => {
      const { isOver } = runner;
      if (isOver || isEnough()) resolve();
      return isOver;
    });
  });
}
