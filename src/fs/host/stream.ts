/** FIFOs, terminals and devices: they have no offsets, and waiting on one must not stop the thread. */
import { readSync, writeSync } from "node:fs";
import { canRead } from "../../sys/files.ts";
import { throwIfInterrupted } from "../async/interrupt.ts";
import { type ErrorCode, FsError, hasCode } from "../error.ts";
import { LinuxFile } from "./linux-file.ts";

const LONGEST_PAUSE_MS = 50;

/** Repeats `work`, ever less often, for as long as it fails with `notYet`. */
export async function retryWhile<T>(notYet: ErrorCode, work: () => T | Promise<T>): Promise<T> {
  for (let pause = 1; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    try {
      return await work();
    } catch (error) {
      if (!hasCode(error, notYet)) throw error;
    }
    await Bun.sleep(pause);
    throwIfInterrupted();
  }
}

export class HostStream extends LinuxFile {
  /** The descriptor is non-blocking, which no program expects of one that it inherits. */
  override get fd(): undefined {
    return undefined;
  }

  override read(into: Uint8Array): Promise<number> {
    return retryWhile("EAGAIN", () =>
      this.use((fd) => {
        // A FIFO that no writer has opened yet reads as ended; only poll tells the two apart.
        if (!canRead(fd)) throw new FsError("EAGAIN");
        return readSync(fd, into);
      }),
    );
  }

  override write(data: Uint8Array): Promise<number> {
    return retryWhile("EAGAIN", () => this.use((fd) => writeSync(fd, data)));
  }
}
