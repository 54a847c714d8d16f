/** A Worker that sleeps in poll(2) for the main thread. It only reports; it never touches the data. */
import { pipe } from "../../fs/io/pipe.ts";
import { addressOf, libc } from "../../sys/libc.ts";

const MOST_WORDS = 16_384;
const BELL = new Uint8Array(1);

/**
 * `shared` holds the table's length and then the table. A byte on `bell` says that it has
 * changed, so a copy that was torn by a change is always made again.
 */
const WORKER = `
const { CFunction } = require("bun:ffi");
onmessage = ({ data: { shared, bell, addresses } }) => {
  const poll = CFunction({ ptr: addresses.poll, returns: "i32", args: ["ptr", "u64", "i32"] });
  const read = CFunction({ ptr: addresses.read, returns: "i64_fast", args: ["i32", "ptr", "u64"] });
  const rings = new Uint8Array(4096);
  postMessage(0);
  while (read(bell, rings, rings.length) !== 0) {
    const table = new Int32Array([bell, 1, ...shared.subarray(1, 1 + Atomics.load(shared, 0))]);
    poll(table, table.length / 2, -1);
    if (table[1] >> 16 === 0) postMessage(0);
  }
};`;

export class PollWorker {
  readonly #shared = new Int32Array(new SharedArrayBuffer((1 + MOST_WORDS) * Int32Array.BYTES_PER_ELEMENT));
  readonly #bell = pipe();
  readonly #worker = new Worker(URL.createObjectURL(new Blob([WORKER]))) as Bun.Worker;
  #isAwake = false;

  constructor(onReady: () => void) {
    this.#worker.onmessage = (): void => {
      this.#isAwake = true;
      onReady();
    };
    this.#worker.onerror = (): void => {
      this.#isAwake = false;
      onReady();
    };
    const addresses = { poll: addressOf("poll"), read: addressOf("read") };
    this.#worker.postMessage({ shared: this.#shared, bell: this.#bell.read, addresses });
    this.#worker.unref();
  }

  /** Calls `onReady` once, when something in this array of struct pollfd is ready. False if it cannot. */
  watch(table: Int32Array): boolean {
    if (!this.#isAwake || table.length > MOST_WORDS) return false;
    this.#shared.set(table, 1);
    Atomics.store(this.#shared, 0, table.length);
    libc.write(this.#bell.write, BELL, BELL.length);
    if (table.length > 0) this.#worker.ref();
    else this.#worker.unref();
    return true;
  }
}
