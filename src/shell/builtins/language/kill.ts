import { constants } from "node:os";
import { defineBuiltin, UsageError } from "../../framework/builtin.ts";
import type { Job } from "../../jobs/job.ts";

type Signal = NodeJS.Signals;

const ENDING: readonly Signal[] = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGKILL", "SIGTERM"];

export const kill = defineBuiltin({
  name: "kill",
  summary: "send a signal to a job",
  description:
    "The signal is TERM, unless a first argument such as -9 or -HUP names another. This also ends a job that " +
    "is a builtin, such as serve. Without a %N among the arguments, the line goes to the host's kill.",
  group: "shell",
  operands: [{ name: "JOB", kind: "job", repeats: true }],
  flagPlacement: "none",
  examples: [{ command: "sleep 60 & kill $apid", meaning: "end the job that was started last" }],
  async run({ operands, frame, runProgram }): Promise<string | undefined> {
    const isJob = (operand: string): boolean => operand.startsWith("%");
    if (!operands.some(isJob)) return runProgram(["kill", ...operands]);
    const [first = "", second = ""] = operands;
    const flagCount = first === "-s" ? 2 : Number(first.startsWith("-"));
    const signal = signalNamed(["TERM", first.slice(1), second][flagCount] ?? "");
    const targets = operands.slice(flagCount);
    for (const name of targets.filter(isJob)) send(frame.runtime.jobs.find(name), signal);
    if (targets.every(isJob)) return undefined;
    return runProgram(["kill", ...operands.filter((operand) => !isJob(operand))]);
  },
});

/** Undefined for 0, which only asks whether the job is there. */
function signalNamed(name: string): Signal | undefined {
  const spelling = `SIG${name.toUpperCase().replace(/^SIG/, "")}`;
  const found = Object.entries(constants.signals).find(
    ([known, number]) => known === spelling || `${number}` === name,
  );
  if (!found && name !== "0") throw new UsageError(`${name}: no such signal`);
  return found?.[0] as Signal | undefined;
}

function send(job: Job, signal: Signal | undefined): void {
  if (job.state === "done") throw new Error(`%${job.id}: the job has ended`);
  if (signal === undefined) return;
  if (ENDING.includes(signal)) job.kill(signal);
  else if (signal === "SIGCONT") job.resume();
  else job.signalPrograms(signal);
  if (signal === "SIGSTOP" || signal === "SIGTSTP") job.suspend();
}
