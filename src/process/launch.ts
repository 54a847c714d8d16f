import { SIG_DFL, SIG_SETMASK, signalSet, signalsToReset } from "../sys/signal-set.ts";
import type { Child } from "./child.ts";
import { dupSequence, type JobPlacement, type Program, stringArray } from "./program.ts";
import { SyscallList } from "./syscall-list.ts";

const CLASSIC_SIGNALS = signalsToReset().filter((signal) => signal < 32);

/** Starts a program as posixSpawn does, but without blocking, and after whatever `calls` does first. */
export function launch(
  program: Program,
  placement?: JobPlacement,
  calls: SyscallList = new SyscallList(),
): Promise<Child> {
  if (placement) joinJob(calls, placement);

  // To read the umask is to clear it for an instant, in which the spare thread might make the child.
  calls.call("umask", program.umask ?? process.umask());

  for (const [from, to] of dupSequence(program.fds)) calls.call("dup2", from, to);
  calls.closeAllExcept([...program.fds.keys()]);

  // Changing directory and the exec may wait on a mount, so Ctrl-C must work by then.
  for (const signal of CLASSIC_SIGNALS) calls.attempt("signal", signal, SIG_DFL);
  calls.call("sigprocmask", SIG_SETMASK, signalSet([]), null);
  calls.call("chdir", program.cwd);
  calls.inOrderTo("set a resource limit", () => {
    for (const [resource, { soft, hard }] of program.limits ?? [])
      calls.call("setrlimit", resource, BigUint64Array.of(soft, hard));
  });
  calls.call("execve", program.path, stringArray(program.argv), stringArray(program.env));
  return calls.exec();
}

export function joinJob(calls: SyscallList, { group, terminal }: JobPlacement): void {
  calls.call("setpgid", 0, group);
  if (terminal !== undefined) calls.attempt("tcsetpgrp", terminal, calls.call("getpgrp"));
}
