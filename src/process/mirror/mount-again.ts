import { child } from "../../fs/path.ts";
import type { FuseOptions } from "../../fuse/kernel/options.ts";
import { FUSE_TYPE, mountOptions } from "../../fuse/mount.ts";
import { MS_NODEV, MS_NOSUID } from "../../sys/constants.ts";
import { MS_REC, MS_SLAVE } from "../../sys/mount-api.ts";
import { CLONE_NEWNS, CLONE_NEWUSER } from "../../sys/process.ts";
import { SyscallList } from "../syscall-list.ts";

export interface FuseMount {
  /** The descriptor of /dev/fuse. */
  readonly device: number;
  /** The descriptor of the user namespace in which it was mounted, unless that is our own. */
  readonly userNamespace: number | undefined;
  /** What it was made with, and a successor must keep to. */
  readonly settings: Required<Pick<FuseOptions, "beneath" | "singleUser" | "kernelChecksPermissions">>;
}

/** Any directory that every host has would do. */
const MOUNT_POINT = "/proc";

/**
 * A list whose child is in the view of a FUSE mount that only programs still hold. We must not hold
 * it too, or the kernel would never hang up. So the child mounts the same device again, in a
 * namespace of its own, which Linux allows from 5.15 on.
 */
export function mountAgain({ device, userNamespace, settings }: FuseMount): SyscallList {
  const calls = new SyscallList();
  if (userNamespace !== undefined) calls.call("setns", userNamespace, CLONE_NEWUSER);
  calls.call("unshare", CLONE_NEWNS);
  calls.call("mount", null, "/", null, MS_REC | MS_SLAVE, null);
  calls.call("mount", "frg", MOUNT_POINT, FUSE_TYPE, MS_NOSUID | MS_NODEV, mountOptions(device));
  calls.closeAllExcept([]);
  calls.call("chdir", child(MOUNT_POINT, settings.beneath));
  return calls;
}
