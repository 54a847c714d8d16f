/** A Worker that sleeps in poll(2) for the main thread. It only reports; it never touches the data. */
import { addressOf } from "./ffi.ts";
import { libc } from "./libc.ts";
import { type Interest, POLLIN, pollTable, RESULT_SHIFT } from "./poll.ts";

const MOST_WORDS = 16_384;
const ONE_BYTE = new Uint8Array(1);

/**
 * `shared` holds the table's length and then the table. A byte on `wakeFd` says that it has
 * changed, so a copy that was torn by a change is always made again.
 */
const WORKER = `
const { CFunction } = require("bun:ffi");
onmessage = ({ data: { shared, wakeFd, addresses } }) => {
  const poll = CFunction({ ptr: addresses.poll, returns: "i32", args: ["ptr", "u64", "i32"] });
  const read = CFunction({ ptr: addresses.read, returns: "i64_fast", args: ["i32", "ptr", "u64"] });
  const drained = new Uint8Array(4096);
  postMessage(0);
  while (read(wakeFd, drained, drained.length) !== 0) {
    const table = new Int32Array([wakeFd, ${POLLIN}, ...shared.subarray(1, 1 + Atomics.load(shared, 0))]);
    poll(table, table.length / 2, -1);
    if (table[1] >> ${RESULT_SHIFT} === 0) postMessage(0);
  }
};`;

interface WakePipe {
  readonly read: number;
  readonly write: number;
}

export class PollWorker {
  readonly #shared = new Int32Array(new SharedArrayBuffer((1 + MOST_WORDS) * Int32Array.BYTES_PER_ELEMENT));
  readonly #wakePipe: WakePipe;
  readonly #worker = new Worker(URL.createObjectURL(new Blob([WORKER]))) as Bun.Worker;
  #isRunning = false;

  constructor(wakePipe: WakePipe, onReady: () => void) {
    this.#wakePipe = wakePipe;
    this.#worker.onmessage = (): void => {
      this.#isRunning = true;
      onReady();
    };
    this.#worker.onerror = (): void => {
      this.#isRunning = false;
      onReady();
    };
    const addresses = { poll: addressOf("poll"), read: addressOf("read") };
    this.#worker.postMessage({ shared: this.#shared, wakeFd: this.#wakePipe.read, addresses });
    this.#worker.unref();
  }

  /** Calls `onReady` once, when one of `interests` is ready. False if it cannot. */
  watch(interests: readonly Interest[]): boolean {
    const table = pollTable(interests);
    if (!this.#isRunning || table.length > MOST_WORDS) return false;
    this.#shared.set(table, 1);
    Atomics.store(this.#shared, 0, table.length);
    libc.write(this.#wakePipe.write, ONE_BYTE, ONE_BYTE.length);
    if (table.length > 0) this.#worker.ref();
    else this.#worker.unref();
    return true;
  }
}
