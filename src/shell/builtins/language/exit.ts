import { type Call, defineBuiltin } from "../../framework/builtin.ts";
import { deeper } from "../../interpreter/script.ts";
import type { Job } from "../../jobs/job.ts";
import { CANNOT_RUN, NOT_FOUND } from "../../status.ts";
import { Abort, Exit } from "../../unwind.ts";

export const exit = defineBuiltin({
  name: "exit",
  summary: "end the shell, or the subshell",
  description:
    "STATUS is $status unless given; one that is not a number gives exit code 1. An interactive shell refuses " +
    "while there are uncommitted changes, and once while a job would be cut short, unless the first argument is " +
    "-f or --force.",
  group: "shell",
  operands: [{ name: "STATUS", kind: "text", optional: true, repeats: true }],
  flagPlacement: "none",
  examples: [{ command: "test -d src || exit 1", meaning: "give up if there is no src" }],
  async run(call): Promise<never> {
    const isForced = call.operands[0] === "-f" || call.operands[0] === "--force";
    const words = call.operands.slice(Number(isForced));
    if (!isForced) await checkMayLeave(call);
    throw new Exit(words.length > 0 ? words.join(" ") : call.frame.variables.status);
  },
});

export const exec = defineBuiltin({
  name: "exec",
  summary: "run a command and end with its status, or make redirections last",
  description: "The shell stays until COMMAND has ended, to serve its namespace. It does not run sigexit.",
  group: "shell",
  operands: [{ name: "COMMAND", kind: "command", optional: true, repeats: true }],
  flagPlacement: "leading",
  examples: [
    { command: "exec make $*", meaning: "hand the rest of a script's work to make" },
    { command: "exec >[2]errors.log", meaning: "send all later errors to a file" },
  ],
  async run(call): Promise<void> {
    const { operands, frame, span } = call;
    if (operands.length === 0) return;
    await checkMayLeave(call);
    const status = await frame.runtime.invoke(operands, deeper(frame, "exec"), span);
    if (!frame.isScript && (status === NOT_FOUND || status === CANNOT_RUN)) throw new Abort(status);
    frame.scope.functions.delete("sigexit");
    throw new Exit(status);
  },
});

const warnedAbout = new WeakSet<Job>();

async function checkMayLeave({ frame: { runtime, scope } }: Call): Promise<void> {
  if (!runtime.options.interactive || !runtime.isMain(scope)) return;
  for (const guard of runtime.exitGuards) {
    const reason = await guard();
    if (reason !== undefined) throw new Error(reason);
  }
  const ending = runtime.jobs
    .unfinished()
    .filter((job) => job.endsWithShell && !job.servers && !warnedAbout.has(job));
  for (const job of ending) warnedAbout.add(job);
  if (ending.length > 0) throw new Error("there are stopped or unfinished jobs; exit again to end them");
}
