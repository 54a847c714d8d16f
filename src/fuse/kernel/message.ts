import type { Interruptible } from "../../fs/async/interrupt.ts";
import { fromBytes } from "../../fs/bytes.ts";
import { SECOND, splitTime } from "../../fs/time.ts";
import { InHeader, OutHeader } from "./protocol.ts";

/** The most that one read or write carries. */
export const MAX_TRANSFER = 1 << 20;

const ROOM_FOR_HEADERS = 4096;
const HIGH_WORD = 2 ** 32;

const u64 = (view: DataView, at: number): number =>
  view.getUint32(at, true) + view.getUint32(at + 4, true) * HIGH_WORD;

/** A message for the kernel. Offsets count from the end of its header. */
export class Reply {
  readonly frame: Buffer;
  readonly head: Buffer;
  readonly body: Buffer;
  readonly #header: DataView;
  readonly #view: DataView;

  constructor(capacity: number) {
    this.frame = Buffer.allocUnsafeSlow(OutHeader.length + capacity);
    this.head = this.frame.subarray(0, OutHeader.length);
    this.body = this.frame.subarray(OutHeader.length);
    this.#header = new DataView(this.frame.buffer);
    this.#view = new DataView(this.frame.buffer, OutHeader.length);
  }

  /** Zeroes a structure, whose `length` is a multiple of four, before its fields are set. */
  clear(at: number, length: number): void {
    for (let word = at; word < at + length; word += 4) this.#view.setUint32(word, 0);
  }

  u16(at: number, value: number): void {
    this.#view.setUint16(at, value, true);
  }

  u32(at: number, value: number): void {
    this.#view.setUint32(at, value, true);
  }

  /** A negative value is written in two's complement. */
  u64(at: number, value: number): void {
    this.#view.setUint32(at, value, true);
    this.#view.setUint32(at + 4, Math.floor(value / HIGH_WORD), true);
  }

  bigint(at: number, value: bigint): void {
    this.#view.setBigUint64(at, value, true);
  }

  time(secondsAt: number, nanosecondsAt: number, time: bigint): void {
    const { seconds, nanoseconds } = splitTime(time);
    this.u64(secondsAt, seconds);
    this.u32(nanosecondsAt, nanoseconds);
  }

  /** Writes the header and returns the frame's length. A notification has `unique` 0, and its code for `error`. */
  seal(unique: number, error: number, length: number): number {
    this.#header.setUint32(OutHeader.len, OutHeader.length + length, true);
    this.#header.setInt32(OutHeader.error, error, true);
    this.#header.setUint32(OutHeader.unique, unique, true);
    this.#header.setUint32(OutHeader.unique + 4, unique / HIGH_WORD, true);
    return OutHeader.length + length;
  }
}

/**
 * A request from the kernel, with room for its reply. Offsets count from the end of its header.
 * The object is used again once it has been answered, so nothing may keep a view of its bytes.
 */
export class Request implements Interruptible {
  readonly frame = Buffer.allocUnsafeSlow(MAX_TRANSFER + ROOM_FOR_HEADERS);
  readonly reply = new Reply(MAX_TRANSFER);
  readonly #view = new DataView(this.frame.buffer);
  #controller: AbortController | undefined;

  opcode = 0;
  unique = 0;
  nodeid = 0;
  /** The thread that made the call, or 0. */
  pid = 0;
  /** The cache's clock before the tree was asked anything. */
  epoch = 0;
  /** Whether it may change the tree. */
  isChange = false;

  /** Takes in what has just been read into `frame`. */
  begin(): void {
    this.opcode = this.#view.getUint32(InHeader.opcode, true);
    this.unique = u64(this.#view, InHeader.unique);
    this.nodeid = u64(this.#view, InHeader.nodeid);
    this.pid = this.#view.getUint32(InHeader.pid, true);
    this.#controller = undefined;
  }

  /** All that the kernel sent, for `load` in another process. */
  save(): Uint8Array {
    return Uint8Array.from(this.frame.subarray(0, this.#view.getUint32(InHeader.len, true)));
  }

  static load(saved: Uint8Array): Request {
    const request = new Request();
    request.frame.set(saved);
    request.begin();
    return request;
  }

  get uid(): number {
    return this.#view.getUint32(InHeader.uid, true);
  }

  get gid(): number {
    return this.#view.getUint32(InHeader.gid, true);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    return this.#controller.signal;
  }

  abort(): void {
    this.#controller ??= new AbortController();
    this.#controller.abort();
  }

  u32(at: number): number {
    return this.#view.getUint32(InHeader.length + at, true);
  }

  u64(at: number): number {
    return u64(this.#view, InHeader.length + at);
  }

  /** For a value that needs all of its 64 bits. */
  bigint(at: number): bigint {
    return this.#view.getBigUint64(InHeader.length + at, true);
  }

  time(secondsAt: number, nanosecondsAt: number): bigint {
    const seconds = this.#view.getBigInt64(InHeader.length + secondsAt, true);
    return seconds * SECOND + BigInt(this.u32(nanosecondsAt));
  }

  bytes(at: number, length: number): Uint8Array {
    return new Uint8Array(this.frame.buffer, InHeader.length + at, length);
  }

  /** The string that starts at `at` and ends with a NUL. */
  text(at: number): string {
    return fromBytes(this.frame, InHeader.length + at, InHeader.length + this.after(at) - 1);
  }

  /** The offset of whatever follows the string at `at`. */
  after(at: number): number {
    return this.frame.indexOf(0, InHeader.length + at) + 1 - InHeader.length;
  }
}
