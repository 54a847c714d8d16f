import { readFileSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { FsError } from "../../fs/error.ts";
import { pipe } from "../../fs/io/pipe.ts";
import { libc } from "../../sys/libc.ts";
import { AF_INET, loopbackUp, SIOCSIFFLAGS, SOCK_DGRAM } from "../../sys/network-interface.ts";
import {
  CLONE_NEWIPC,
  CLONE_NEWNET,
  CLONE_NEWPID,
  CLONE_NEWUSER,
  PR_SET_PDEATHSIG,
  SYS_PIDFD_OPEN,
} from "../../sys/process.ts";
import { SIG_IGN } from "../../sys/signal-set.ts";
import { type Child, waitFor } from "../child.ts";
import type { UserNamespace } from "../mirror/user-namespace.ts";
import { StepError, SyscallList } from "../syscall-list.ts";

/**
 * The PID, IPC and network namespaces of one confined command, and the init process that holds them.
 *
 * The program is our own child and not init's, so its signals, stops and status are as usual. Init
 * only adopts orphans. When it ends the kernel kills everything in the namespace, and it ends when
 * we do. It shares our memory, so it must stay out of the program's reach: it keeps capabilities
 * that the program lacks, which bars ptrace, and /proc does not show it.
 */
export class Sandbox {
  readonly #init: Child;
  /** Init stays for as long as this end of a pipe is open, and then until its children have ended. */
  #hold: number | undefined;
  readonly #namespaces: number;
  /** Whoever may mount has no user namespace yet, and must leave the host's. */
  readonly #hasOwnUsers: boolean;

  private constructor(init: Child, hold: number, namespaces: number, hasOwnUsers: boolean) {
    this.#init = init;
    this.#hold = hold;
    this.#namespaces = namespaces;
    this.#hasOwnUsers = hasOwnUsers;
  }

  static async open(user: UserNamespace | undefined, network: boolean): Promise<Sandbox> {
    const namespaces = CLONE_NEWPID | CLONE_NEWIPC | (network ? 0 : CLONE_NEWNET);
    const { read, write } = pipe();
    const calls = new SyscallList();
    user?.enter(calls);
    if (!user) calls.inOrderTo("make a user namespace", () => calls.call("unshare", CLONE_NEWUSER));
    calls.inOrderTo("make a PID namespace", () => calls.call("unshare", CLONE_NEWPID));
    calls.inOrderTo("make an IPC namespace", () => calls.call("unshare", CLONE_NEWIPC));
    if (!network) calls.inOrderTo("make a network namespace", () => makeLoopbackOnly(calls));
    becomeInit(calls, read);
    const init = await calls
      .start()
      .catch((error: unknown) => {
        libc.close(write);
        throw error;
      })
      .finally(() => libc.close(read));

    const sandbox = new Sandbox(init, write, namespaces, !user);
    try {
      if (!user) mapEveryId(init.pid);
      return sandbox;
    } catch (error) {
      await sandbox.kill();
      throw new StepError("map the users into a user namespace", FsError.from(error));
    }
  }

  /** Settles when no process is left. */
  get ended(): Promise<unknown> {
    return this.#init.exited;
  }

  /** The calls that are added after this are made inside. The child must have all its capabilities still. */
  enter(calls: SyscallList, { asProgram }: { asProgram: boolean }): void {
    const users = asProgram && this.#hasOwnUsers ? CLONE_NEWUSER : 0;
    calls.call("setns", calls.call("syscall", SYS_PIDFD_OPEN, this.#init.pid, 0), this.#namespaces | users);
    calls.fork();
  }

  /** Call once the program has ended. The sandbox then lasts for as long as anything that it left behind. */
  release(): void {
    if (this.#hold !== undefined) libc.close(this.#hold);
    this.#hold = undefined;
  }

  async kill(): Promise<void> {
    this.release();
    this.#init.kill("SIGKILL");
    await waitFor(this.#init);
  }
}

function makeLoopbackOnly(calls: SyscallList): void {
  calls.call("unshare", CLONE_NEWNET);
  calls.call("ioctl", calls.call("socket", AF_INET, SOCK_DGRAM, 0), SIOCSIFFLAGS, loopbackUp());
}

function becomeInit(calls: SyscallList, hold: number): void {
  calls.closeAllExcept([hold]);
  calls.call("chdir", "/");
  calls.call("setsid");
  // With SIGCHLD ignored the kernel reaps orphans, and `wait` returns only when none is left.
  calls.attempt("signal", constants.signals.SIGCHLD, SIG_IGN);
  calls.fork({ detached: true });
  calls.call("prctl", PR_SET_PDEATHSIG, constants.signals.SIGKILL);
  calls.attempt("read", hold, new Uint8Array(1), 1);
  calls.attempt("wait", null);
}

/** Each user and group that we have is itself inside, so that root can give files away and change user. */
function mapEveryId(pid: number): void {
  for (const map of ["uid_map", "gid_map"]) {
    const ours = readFileSync(`/proc/self/${map}`, "latin1");
    writeFileSync(`/proc/${pid}/${map}`, ours.replace(/^ *(\d+) +\d+ +(\d+)$/gm, "$1 $1 $2"));
  }
}
