import type { Child } from "./child.ts";
import { dupSequence, type JobPlacement, type Program, stringArray } from "./program.ts";
import { SIG_SETMASK, signalSet, signalsToReset } from "./signals.ts";
import { closeAllExcept } from "./syscalls/descriptors.ts";
import { SyscallList } from "./syscalls/list.ts";

const SIG_DFL = 0;
const CLASSIC_SIGNALS = signalsToReset().filter((signal) => signal < 32);

/** Starts a program as posixSpawn does, but without blocking, and after whatever `errand` does first. */
export function launch(
  program: Program,
  placement?: JobPlacement,
  errand: SyscallList = new SyscallList(),
): Promise<Child> {
  if (placement) {
    errand.call("setpgid", 0, placement.group);
    if (placement.terminal !== undefined)
      errand.attempt("tcsetpgrp", placement.terminal, errand.call("getpgrp"));
  }

  // To read the umask is to clear it for an instant, in which the spare thread might make the child.
  errand.call("umask", process.umask());

  for (const [from, to] of dupSequence(program.fds)) errand.call("dup2", from, to);
  closeAllExcept(errand, [...program.fds.keys()]);

  // The next two calls may wait on a mount, so Ctrl-C must work by then.
  for (const signal of CLASSIC_SIGNALS) errand.attempt("signal", signal, SIG_DFL);
  errand.call("sigprocmask", SIG_SETMASK, signalSet([]), null);
  errand.call("chdir", program.cwd);
  errand.call("execve", program.path, stringArray(program.argv), stringArray(program.env));
  return errand.exec();
}
