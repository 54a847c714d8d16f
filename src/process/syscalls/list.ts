/**
 * An errand is a list of C library calls that a short-lived child process makes for us.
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
import { currentSignal } from "../../fs/async/interrupt.ts";
import { codeOfErrno, FsError } from "../../fs/error.ts";
import { cString } from "../../fs/io/syscall.ts";
import { O_CLOEXEC } from "../../sys/constants.ts";
import { addressOf, libc, pointerTo } from "../../sys/libc.ts";
import { adopt, type Child, expectChildren, isStopped, sendSignal, watchChildren } from "../child.ts";
import { startThread } from "./thread.ts";

/** Stands for what a call returned: in a later call's arguments, or in `runToOpen`. */
export interface CallResult {
  readonly step: number;
}

type Descriptors<Results> = { -readonly [Index in keyof Results]: number };

export type Argument = number | string | NodeJS.TypedArray | CallResult | null;

const CLONE_VM = 0x100;
const CLONE_FILES = 0x400;
const CLONE_VFORK = 0x4000;
const CLONE_PARENT_SETTID = 0x100000;
const AS_VFORK = CLONE_VM | CLONE_VFORK | CLONE_PARENT_SETTID | constants.signals.SIGCHLD;

/** The structures of runner.c, as indices of 64-bit words. */
const RUNNER_NEEDS = ["clone", "kill", "pthread_sigmask", "waitid", "__errno_location"];
const HEADER = {
  parent: 5,
  cloneFlags: 6,
  stepCount: 7,
  pid: 8,
  stepsDone: 9,
  error: 10,
  over: 11,
  size: 12,
};
const WORD_SIZE = 8;
const STEP = { call: 0, arguments: 1, references: 7, optional: 8, result: 9, size: 10 };

interface Step {
  readonly name: string;
  readonly args: readonly Argument[];
  readonly optional: boolean;
}

export class SyscallList {
  readonly #steps: Step[] = [];
  /** The strings that the child reads, kept from the collector. */
  readonly #strings: Buffer[] = [];
  /** Each 64-bit word as its low and high halves, which spares making a BigInt of every argument. */
  #halves = new Int32Array(2 * HEADER.size);

  /** Adds a call of the C function `name`, which must return an int and fail with -1. */
  call(name: string, ...args: Argument[]): CallResult {
    return { step: this.#steps.push({ name, args, optional: false }) - 1 };
  }

  /** Adds a call whose failure does not end the errand. */
  attempt(name: string, ...args: Argument[]): CallResult {
    return { step: this.#steps.push({ name, args, optional: true }) - 1 };
  }

  /** Adds the opening of a file, for `runToOpen`. */
  open(path: string, flags: number = files.O_RDONLY): CallResult {
    return this.call("open", path, flags | O_CLOEXEC);
  }

  /** Makes the calls in a child that has copies of our descriptors. */
  run(): Promise<void> {
    return this.#finish(0);
  }

  /**
   * Makes the calls in a child that shares our descriptors, and keeps the `wanted` of those that it
   * opens. It holds our end of every FUSE mount, so it must enter none, or our death would strand it.
   */
  async runToOpen<Wanted extends readonly CallResult[]>(...wanted: Wanted): Promise<Descriptors<Wanted>> {
    let kept: readonly number[] = [];
    try {
      await this.#finish(CLONE_FILES);
      kept = wanted.map(({ step }) => step);
      return kept.map((step) => this.#resultOf(step)) as Descriptors<Wanted>;
    } finally {
      for (const [step, { name }] of this.#steps.slice(0, this.#word(HEADER.stepsDone)).entries()) {
        if (name === "open" && !kept.includes(step)) libc.close(this.#resultOf(step));
      }
    }
  }

  /** Makes the calls, of which the last is an exec. A child that Ctrl-Z stops before it counts as started. */
  async exec(): Promise<Child> {
    const signal = currentSignal();
    const pid = (): number => this.#word(HEADER.pid);
    const interrupt = (): void => void (pid() > 0 && sendSignal(pid(), "SIGINT"));
    signal?.addEventListener("abort", interrupt);
    try {
      await this.#start(0, () => pid() > 0 && isStopped(pid()));
    } finally {
      signal?.removeEventListener("abort", interrupt);
    }
    await this.#throwIfFailed();
    return adopt(pid());
  }

  async #finish(cloneFlags: number): Promise<void> {
    await this.#start(cloneFlags, () => false);
    await this.#throwIfFailed();
    await adopt(this.#word(HEADER.pid)).exited;
    if (this.#word(HEADER.stepsDone) < this.#steps.length) throw new FsError("EINTR", "killed");
  }

  /** The watcher holds this object, and so the child's memory, until the thread is done with it. */
  #start(cloneFlags: number, isEnough: () => boolean): Promise<void> {
    this.#encode(AS_VFORK | cloneFlags);
    expectChildren();
    startThread(this.#halves);
    return new Promise((resolve) => {
      watchChildren(() => {
        const over = this.#word(HEADER.over) !== 0;
        if (over || isEnough()) resolve();
        return over;
      });
    });
  }

  async #throwIfFailed(): Promise<void> {
    const [pid, error] = [this.#word(HEADER.pid), this.#word(HEADER.error)];
    if (error === 0) return;
    if (pid > 0) await adopt(pid).exited;
    throw new FsError(codeOfErrno(error));
  }

  #resultOf(step: number): number {
    return this.#word(HEADER.size + step * STEP.size + STEP.result);
  }

  /** Whatever the runner writes fits in the low half. */
  #word(index: number): number {
    return Atomics.load(this.#halves, 2 * index);
  }

  #put(index: number, value: number): void {
    this.#halves[2 * index] = value;
    this.#halves[2 * index + 1] = Math.floor(value / 2 ** 32);
  }

  #encode(cloneFlags: number): void {
    this.#halves = new Int32Array(
      new ArrayBuffer((HEADER.size + this.#steps.length * STEP.size) * WORD_SIZE),
    );
    for (const [index, name] of RUNNER_NEEDS.entries()) this.#put(index, functionAddress(name));
    this.#put(HEADER.parent, process.pid);
    this.#put(HEADER.cloneFlags, cloneFlags);
    this.#put(HEADER.stepCount, this.#steps.length);
    for (const [index, step] of this.#steps.entries())
      this.#encodeStep(HEADER.size + index * STEP.size, step);
  }

  #encodeStep(at: number, { name, args, optional }: Step): void {
    let references = 0;
    args.forEach((arg, n) => {
      this.#put(at + STEP.arguments + n, this.#valueOf(arg));
      if (isResult(arg)) references |= 1 << n;
    });
    this.#put(at + STEP.call, functionAddress(name));
    this.#put(at + STEP.references, references);
    this.#put(at + STEP.optional, Number(optional));
  }

  #valueOf(arg: Argument): number {
    if (arg === null || typeof arg === "number") return arg ?? 0;
    if (isResult(arg)) return arg.step;
    if (typeof arg !== "string") return fixedAddress(arg);
    const bytes = cString(arg);
    this.#strings.push(bytes);
    return fixedAddress(bytes);
  }
}

const isResult = (arg: Argument): arg is CallResult =>
  typeof arg === "object" && arg !== null && "step" in arg;

/** A small array's bytes move when its `buffer` is first asked for, and never after. */
const fixedAddress = (array: NodeJS.TypedArray): number =>
  pointerTo(array.buffer as ArrayBuffer) + array.byteOffset;

const addresses = new Map<string, number>();

function functionAddress(name: string): number {
  const address = addresses.get(name) ?? addressOf(name);
  if (address === undefined) throw new FsError("ENOSYS", `the C library has no ${name}`);
  addresses.set(name, address);
  return address;
}
