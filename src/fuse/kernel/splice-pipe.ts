import { type Ends, pipe } from "../../fs/io/pipe.ts";
import { SPLICE_F_NONBLOCK } from "../../sys/constants.ts";
import { F_SETPIPE_SZ } from "../../sys/fuse.ts";
import { libc } from "../../sys/libc.ts";

/** Below this, a copy is cheaper than the two further calls. */
const FEWEST_BYTES = 32 * 1024;
const MOST_BYTES = 256 * 1024;
/** The header takes a page of its own, and the data need not start at the start of one. */
const CAPACITY = 2 * MOST_BYTES;

/**
 * A pipe through which a host file's pages reach the device without a copy in this process. It is
 * empty between calls: after any failure it is thrown away with what it holds.
 */
export class SplicePipe {
  #ends: Ends | undefined;
  readonly #position = new BigInt64Array(1);

  /** Sends `header` and exactly `count` bytes of `file` as one message, or sends nothing and gives false. */
  send(device: number, header: Uint8Array, file: number, offset: number, count: number): boolean {
    if (count < FEWEST_BYTES || count > MOST_BYTES) return false;
    this.#ends ??= openPipe();
    if (!this.#ends) return false;
    const { read, write } = this.#ends;
    const whole = header.length + count;
    this.#position[0] = BigInt(offset);
    const isSent =
      libc.write(write, header, header.length) === header.length &&
      libc.splice(file, this.#position, write, null, count, SPLICE_F_NONBLOCK) === count &&
      libc.splice(read, null, device, null, whole, SPLICE_F_NONBLOCK) === whole;
    if (!isSent) this.close();
    return isSent;
  }

  close(): void {
    for (const fd of Object.values(this.#ends ?? {})) libc.close(fd);
    this.#ends = undefined;
  }
}

/** Undefined when descriptors have run out. Blocking ends will do: a header is written only to an empty pipe. */
function openPipe(): Ends | undefined {
  try {
    const ends = pipe();
    libc.fcntl(ends.write, F_SETPIPE_SZ, CAPACITY);
    return ends;
  } catch {
    return undefined;
  }
}
