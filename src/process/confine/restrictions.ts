/** What a confined program gives up just before its exec. None of it can be undone, and children inherit it all. */
import { constants } from "node:os";
import { errnoOf } from "../../fs/error.ts";
import { capabilitySet, ownCapabilities } from "../../sys/capabilities.ts";
import { hasLandlockScopes } from "../../sys/landlock.ts";
import { AF_VSOCK } from "../../sys/network-interface.ts";
import { CLONE_NEWNS, CLONE_NEWUSER, PR_SET_NO_NEW_PRIVS } from "../../sys/process.ts";
import {
  compileFilter,
  PR_SET_SECCOMP,
  type Refusal,
  SECCOMP_MODE_FILTER,
  type SeccompCondition,
  type SystemCall,
  TIOCLINUX,
  TIOCSETD,
  TIOCSTI,
} from "../../sys/seccomp.ts";
import { limitCapabilities } from "../mirror/user-namespace.ts";
import type { SyscallList } from "../syscall-list.ts";
import { enterLandlockDomain, type Grants } from "./landlock-domain.ts";

/** What a package manager needs. They hold only in the program's own user namespace, over the files of its view. */
const ROOT_KEEPS = capabilitySet(
  "CHOWN",
  "DAC_OVERRIDE",
  "FOWNER",
  "FSETID",
  "KILL",
  "SETGID",
  "SETUID",
  "SYS_CHROOT",
);

export function restrict(
  calls: SyscallList,
  { network }: { readonly network: boolean },
  grants: Grants,
): void {
  const capabilities = process.geteuid?.() === 0 ? ROOT_KEEPS & ownCapabilities("Prm") : 0n;
  calls.inOrderTo("drop privileges", () => {
    limitCapabilities(calls, capabilities, capabilities);
    calls.call("prctl", PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  });
  const hasScopes = hasLandlockScopes();
  if (hasScopes) calls.inOrderTo("enter a Landlock domain", () => enterLandlockDomain(calls, grants));
  const filter = compileFilter([
    ...ALWAYS,
    ...(hasScopes ? [] : [OWN_GROUP]),
    ...(network ? [] : [HYPERVISOR]),
  ]);
  calls.inOrderTo("install a seccomp filter", () =>
    calls.call("prctl", PR_SET_SECCOMP, SECCOMP_MODE_FILTER, filter),
  );
}

const denied = (call: SystemCall, ...when: SeccompCondition[]): Refusal => ({
  call,
  errno: errnoOf("EPERM"),
  when,
});
/** Programs take this to mean an older kernel, and fall back on another way. */
const absent = (call: SystemCall): Refusal => ({ call, errno: errnoOf("ENOSYS") });

const NEW_NAMESPACE: SeccompCondition = {
  argument: 0,
  test: "has any of",
  value: CLONE_NEWUSER | CLONE_NEWNS,
};

// biome-ignore format: a table
const MOUNTING: readonly SystemCall[] = [
  "mount", "umount2", "pivot_root", "setns", "open_tree", "open_tree_attr", "move_mount", "mount_setattr",
  "fsopen", "fsconfig", "fsmount", "fspick",
];

const ALWAYS: readonly Refusal[] = [
  ...MOUNTING.map((call) => denied(call)),
  // From a mount namespace of its own, a program could remove a mount point of ours, and the mount with it.
  denied("unshare", NEW_NAMESPACE),
  denied("clone", NEW_NAMESPACE),
  // A filter cannot see the arguments of these.
  absent("clone3"),
  absent("io_uring_setup"),
  ...[TIOCSTI, TIOCLINUX, TIOCSETD].map((value) => denied("ioctl", { argument: 1, test: "is", value })),
  // No namespace keeps the keyrings, the kernel's log or its tracing apart.
  ...(["add_key", "request_key", "keyctl"] as const).map(absent),
  ...(["syslog", "bpf", "perf_event_open", "open_by_handle_at"] as const).map((call) => denied(call)),
];

/** A process group can have members outside the PID namespace. An editor must still be able to suspend its job. */
const OWN_GROUP = denied(
  "kill",
  { argument: 0, test: "is", value: 0 },
  { argument: 1, test: "is not", value: constants.signals.SIGTSTP },
);

/** A network namespace does not hold these sockets. */
const HYPERVISOR = denied("socket", { argument: 0, test: "is", value: AF_VSOCK });
