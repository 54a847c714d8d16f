/** jobs, fg, bg and wait. */

import { unlessInterrupted } from "../../../fs/async/race.ts";
import { type Call, defineBuiltin, type OperandDeclaration } from "../../framework/builtin.ts";
import type { Job } from "../../jobs/job.ts";
import { SUCCESS, signalStatus } from "../../status.ts";

const JOB: OperandDeclaration = { name: "JOB", kind: "job", optional: true };
const JOB_NAMES = "JOB is %N, a number from jobs, or what $apid held.";

export const jobs = defineBuiltin({
  name: "jobs",
  summary: "list the jobs that are stopped or in the background",
  group: "shell",
  examples: [{ command: "sleep 60 & jobs", meaning: "start a job and see it" }],
  run: ({ frame, stdout }) => stdout.write(lines(frame.runtime.jobs.describe(frame.runtime.jobs.list()))),
});

export const fg = defineBuiltin({
  name: "fg",
  summary: "bring a job to the foreground",
  description: `${JOB_NAMES} Without one, it is the latest.`,
  group: "shell",
  operands: [JOB],
  examples: [{ command: "fg", meaning: "go back to the editor that Ctrl-Z stopped" }],
  async run(call): Promise<string> {
    const { jobs } = call.frame.runtime;
    if (!call.frame.job.isForeground) throw new Error("not in the foreground");
    const job = chosenJob(call);
    await call.stderr.write(lines([job.title]));
    return jobs.waitInForeground(job);
  },
});

export const bg = defineBuiltin({
  name: "bg",
  summary: "let a stopped job go on in the background",
  description: `${JOB_NAMES} Without one, it is the latest.`,
  group: "shell",
  operands: [JOB],
  examples: [{ command: "bg %1", meaning: "let job 1 finish while you type" }],
  async run(call): Promise<void> {
    const job = chosenJob(call);
    job.resume();
    await call.stderr.write(lines(call.frame.runtime.jobs.describe([job])));
  },
});

export const wait = defineBuiltin({
  name: "wait",
  summary: "wait for background jobs",
  description: `${JOB_NAMES} The status is that of the last JOB. With none, it waits for all that this shell started.`,
  group: "shell",
  operands: [{ ...JOB, repeats: true }],
  examples: [{ command: "make & wait $apid", meaning: "take a job's status" }],
  async run({ operands, frame: { runtime, scope } }): Promise<string> {
    const own = (): Job[] =>
      runtime.jobs.list().filter((job) => runtime.isMain(scope) || job.parent === scope);
    let status = SUCCESS;
    for (const job of operands.length > 0 ? operands.map((name) => runtime.jobs.find(name)) : own()) {
      await unlessInterrupted(job.until(() => job.state !== "running"));
      if (job.state === "done") runtime.jobs.forget(job);
      status = job.state === "done" ? job.status : signalStatus("SIGTSTP");
    }
    return operands.length > 0 ? status : SUCCESS;
  },
});

function chosenJob({ operands: [name], frame }: Call): Job {
  if (frame.runtime.jobs.terminal === undefined)
    throw new Error("job control needs an interactive shell on a terminal");
  return frame.runtime.jobs.find(name);
}

const lines = (texts: readonly string[]): string => texts.map((text) => `${text}\n`).join("");
