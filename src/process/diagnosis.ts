/** Why this machine cannot show a namespace to programs, and what would mend that. */
import { existsSync, readFileSync } from "node:fs";
import { FsError } from "../fs/error.ts";

export class Unavailable extends FsError {
  readonly problem: string;
  readonly remedy: string;

  constructor(problem: string, remedy: string) {
    super("ENOTSUP", `${problem}; ${remedy}`);
    this.problem = problem;
    this.remedy = remedy;
  }
}

/** Kernel settings that forbid namespaces: the value that does, and one that does not. */
const SETTINGS = [
  { name: "user.max_user_namespaces", forbids: "0", allows: "15000" },
  { name: "user.max_mnt_namespaces", forbids: "0", allows: "15000" },
  { name: "kernel.unprivileged_userns_clone", forbids: "0", allows: "1" },
  { name: "kernel.apparmor_restrict_unprivileged_userns", forbids: "1", allows: "0" },
];

function sysctl(name: string): string | undefined {
  try {
    return readFileSync(`/proc/sys/${name.replace(".", "/")}`, "latin1").trim();
  } catch {
    return undefined;
  }
}

export const NOT_LINUX = new Unavailable(
  "only Linux has mount namespaces",
  "use expose to show a directory to programs",
);

export function diagnoseNamespaces(error: unknown): FsError {
  const failure = FsError.from(error);
  if (!existsSync("/proc/self")) return new Unavailable("/proc is not mounted", "mount it");
  if (failure.code === "ENOSYS")
    return new Unavailable("the kernel lacks the new mount calls", "use Linux 5.12 or later");
  if (failure.code === "EINVAL") {
    return new Unavailable(
      "mount namespaces do not work in a chroot",
      "run frg outside it, or in a container",
    );
  }
  if (failure.code !== "EPERM" && failure.code !== "EACCES" && failure.code !== "ENOSPC") return failure;

  const setting = SETTINGS.find(({ name, forbids }) => sysctl(name) === forbids);
  if (setting) {
    const problem = `user namespaces are turned off (${setting.name} is ${setting.forbids})`;
    return new Unavailable(problem, `as root, run sysctl -w ${setting.name}=${setting.allows}`);
  }
  return failure.code === "ENOSPC"
    ? new Unavailable("there are too many user namespaces", "raise user.max_user_namespaces with sysctl")
    : new Unavailable(
        `user namespaces are not allowed here (${failure.reason})`,
        "a container needs CAP_SYS_ADMIN, or seccomp and AppArmor profiles that allow unshare and mount",
      );
}

const APPARMOR_REMEDY = "as root, allow them for frg alone: see AppArmor in docs/confine.md (untested)";

/** For a failure to make a confined program's namespaces or mounts. */
export function diagnoseConfinement(error: unknown): FsError {
  const failure = FsError.from(error);
  if (failure instanceof Unavailable || !failure.reason.startsWith("cannot ")) return failure;
  return new Unavailable(failure.reason, APPARMOR_REMEDY);
}

export function diagnoseFuse(error: unknown): FsError {
  const failure = FsError.from(error);
  const problem = `FUSE is unavailable (/dev/fuse: ${failure.reason})`;
  if (failure.code === "EACCES") return new Unavailable(problem, "as root, run chmod 666 /dev/fuse");
  if (!["ENOENT", "ENODEV", "ENXIO", "EPERM", "EINVAL"].includes(failure.code)) return failure;
  return new Unavailable(problem, "as root, run modprobe fuse, or give the container --device /dev/fuse");
}
