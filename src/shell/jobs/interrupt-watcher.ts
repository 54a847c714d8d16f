/**
 * While a program has the terminal, Ctrl-C goes to its process group alone, and is lost if the
 * program is just ending. In a loop of short programs that is a third of the time. So a loop
 * gets a watcher in its job's group: an idle `cat` whose death tells the shell.
 */
import { constants } from "node:os";
import { pipe } from "../../fs/io/pipe.ts";
import { spawn } from "../../process/spawn.ts";
import { libc } from "../../sys/libc.ts";
import type { Job } from "./job.ts";

const watched = new WeakSet<Job>();

/** Call before a loop starts a program under job control. If there can be no watcher, the job does without. */
export async function watchForInterrupt(job: Job): Promise<void> {
  if (watched.has(job)) return;
  watched.add(job);
  await startWatcher(job).catch(() => {});
}

/** It reads a pipe that only we can write, so it cannot outlive the shell. */
async function startWatcher(job: Job): Promise<void> {
  const { read, write } = pipe();
  job.until(() => job.state === "done").then(() => libc.close(write));
  const fds = new Map([0, 1, 2].map((fd) => [fd, read]));
  const program = { path: "/bin/cat", argv: ["cat"], env: [], cwd: "/", fds };
  const watcher = await spawn(program, { group: job.group }).finally(() => libc.close(read));
  watcher.onChange(() => {
    if (watcher.stoppedBy !== undefined) job.suspend();
  });
  watcher.exited.then(({ signal }) => {
    watched.delete(job);
    if (signal === constants.signals.SIGINT) job.noteInterrupt();
  });
}
