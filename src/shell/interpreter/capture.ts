/** Running a program for the shell's own purposes, in the user's view but out of the user's sight. */
import { ProcessGroup } from "../../process/group.ts";
import { Descriptors } from "../io/descriptors.ts";
import { HostChannel, openNull } from "../io/host-channel.ts";
import { readText } from "../io/stream.ts";
import { Job } from "../jobs/job.ts";
import type { Frame } from "./frame.ts";
import { runProgram } from "./program.ts";
import type { Words } from "./variables.ts";

/** Its standard output. It has a process group of its own, which is killed if the wait is interrupted. */
export async function captureProgram(argv: Words, parent: Frame): Promise<string> {
  const job = new Job("", new ProcessGroup());
  // It will not outlive this call, so it need not be ready for binds that come later.
  job.isForeground = true;
  const descriptors = new Descriptors();
  const { reader, writer } = HostChannel.pipe();
  const run = async (): Promise<void> => {
    await descriptors.set(1, writer);
    for (const fd of [0, 2]) await descriptors.set(fd, openNull());
    await runProgram(argv, { ...parent, job, descriptors }, { start: 0, end: 0 });
  };
  // A program that fails has printed nothing of use, which is all that the caller needs to know.
  run()
    .finally(() => descriptors.close())
    .catch(() => {});
  try {
    return await readText(reader);
  } catch (error) {
    job.kill("SIGKILL");
    throw error;
  } finally {
    await reader.release();
  }
}
