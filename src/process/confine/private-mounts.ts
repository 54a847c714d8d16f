/** Makes a confined program's own /proc and /dev in the staging namespace, from where its mirror takes them. */
import { AT_FDCWD, MS_NODEV, MS_NOSUID } from "../../sys/constants.ts";
import {
  MOUNT_ATTR_RDONLY,
  MOVE_MOUNT_F_EMPTY_PATH,
  MS_NOEXEC,
  MS_RDONLY,
  mountAttributes,
  OPEN_TREE_CLONE,
  SYS_MOUNT_SETATTR,
  SYS_MOVE_MOUNT,
  SYS_OPEN_TREE,
} from "../../sys/mount-api.ts";
import { enterMountNamespace, type HostMounts } from "../mirror/host-mounts.ts";
import type { StagingNamespace } from "../mirror/staging.ts";
import type { SyscallList } from "../syscall-list.ts";
import type { Sandbox } from "./sandbox.ts";

export const PRIVATE_PROC = "/proc";
export const PRIVATE_DEV = "/dev";

const DEVICES = ["null", "zero", "full", "random", "urandom", "tty"];
const LINKS = {
  fd: "/proc/self/fd",
  stdin: "/proc/self/fd/0",
  stdout: "/proc/self/fd/1",
  stderr: "/proc/self/fd/2",
  ptmx: "pts/ptmx",
};

/** `terminal` is the host's path of the program's terminal. It becomes /dev/console, where ttyname(3) finds it. */
export function makePrivateMounts(
  host: HostMounts,
  staging: StagingNamespace,
  sandbox: Sandbox,
  terminal: string | undefined,
): Promise<void> {
  const calls = host.detachedCalls([staging.mounts]);
  sandbox.enter(calls, { asProgram: false });
  enterMountNamespace(calls, staging.mounts);
  calls.inOrderTo("mount a private /proc", () => makeProc(calls));
  calls.inOrderTo("mount a private /dev", () => makeDev(calls));

  const devices = [
    ...DEVICES.map((name) => [name, `/dev/${name}`]),
    ...(terminal ? [["console", terminal]] : []),
  ];
  for (const [name, source = ""] of devices) {
    const path = `${PRIVATE_DEV}/${name}`;
    enterMountNamespace(calls, host.mounts);
    const device = calls.attempt("syscall", SYS_OPEN_TREE, AT_FDCWD, source, OPEN_TREE_CLONE);
    staging.addStub(calls, { home: path, isDirectory: false });
    calls.attempt("syscall", SYS_MOVE_MOUNT, device, "", AT_FDCWD, path, MOVE_MOUNT_F_EMPTY_PATH);
    // A device on a read-only mount can be written, but root cannot change its mode for the whole host.
    calls.attempt("syscall", SYS_MOUNT_SETATTR, AT_FDCWD, path, 0, ...mountAttributes(MOUNT_ATTR_RDONLY));
  }
  return calls.run();
}

/** The kernel's settings in /proc go by the user's id alone, so for root all of it is read-only. */
function makeProc(calls: SyscallList): void {
  const flags = MS_NOSUID | MS_NODEV | MS_NOEXEC | (process.geteuid?.() === 0 ? MS_RDONLY : 0);
  calls.call("mkdir", PRIVATE_PROC, 0);
  calls.call("mount", "proc", PRIVATE_PROC, "proc", flags, "hidepid=ptraceable");
}

function makeDev(calls: SyscallList): void {
  const mount = (path: string, type: string, flags: number, options: string): void => {
    calls.call("mkdir", path, 0);
    calls.call("mount", type, path, type, MS_NOSUID | flags, options);
  };
  mount(PRIVATE_DEV, "tmpfs", MS_NODEV, "mode=755");
  mount(`${PRIVATE_DEV}/shm`, "tmpfs", MS_NODEV, "mode=1777");
  mount(`${PRIVATE_DEV}/pts`, "devpts", MS_NOEXEC, "ptmxmode=666,mode=600");
  for (const [name, target] of Object.entries(LINKS)) calls.call("symlink", target, `${PRIVATE_DEV}/${name}`);
}
