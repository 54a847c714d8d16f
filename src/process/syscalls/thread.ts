import { cc } from "bun:ffi";
import { closeSync, writeFileSync } from "node:fs";
import { codeOfErrno, FsError } from "../../fs/error.ts";
import { checked, cString } from "../../fs/io/syscall.ts";
import { libc } from "../../sys/libc.ts";
import source from "./runner.c" with { type: "text" };

const MFD_CLOEXEC = 1;

let entry: number | undefined;

/** Hands an encoded errand to a new thread. It sends us SIGCHLD when it has no more use for the memory. */
export function startThread(errand: NodeJS.TypedArray): void {
  entry ??= compile();
  const thread = new BigInt64Array(1);
  const error = libc.pthread_create(thread, null, entry, errand);
  if (error !== 0) throw new FsError(codeOfErrno(error));
  libc.pthread_detach(thread[0] as bigint);
}

/** Bun's own compiler reads a file, and a bundle has none, so the source goes into one in memory. */
function compile(): number {
  const file = checked(libc.memfd_create(cString("runner.c"), MFD_CLOEXEC));
  try {
    writeFileSync(file, source);
    const { symbols } = cc({
      source: `/proc/self/fd/${file}`,
      flags: ["-nostdlib", "-xc"],
      symbols: { thread_entry: { returns: "ptr" } },
    });
    return Number(symbols.thread_entry());
  } finally {
    closeSync(file);
  }
}
