/** Why this machine cannot show a namespace to programs, and what would mend that. */
import { existsSync, readFileSync } from "node:fs";
import { FsError } from "../fs/error.ts";
import { StepError } from "./syscall-list.ts";

export class Unavailable extends FsError {
  readonly problem: string;
  readonly remedy: string;

  constructor(problem: string, remedy: string) {
    super("ENOTSUP", `${problem}; ${remedy}`);
    this.problem = problem;
    this.remedy = remedy;
  }
}

const APPARMOR_SETTING = "kernel.apparmor_restrict_unprivileged_userns";

/** Kernel settings that forbid namespaces: the value that does, and one that does not. */
const SETTINGS = [
  { name: "user.max_user_namespaces", forbids: "0", allows: "15000" },
  { name: "user.max_mnt_namespaces", forbids: "0", allows: "15000" },
  { name: "user.max_pid_namespaces", forbids: "0", allows: "15000" },
  { name: "user.max_ipc_namespaces", forbids: "0", allows: "15000" },
  { name: "user.max_net_namespaces", forbids: "0", allows: "15000" },
  { name: "kernel.unprivileged_userns_clone", forbids: "0", allows: "1" },
  { name: APPARMOR_SETTING, forbids: "1", allows: "0" },
];

function sysctl(name: string): string | undefined {
  try {
    return readFileSync(`/proc/sys/${name.replace(".", "/")}`, "latin1").trim();
  } catch {
    return undefined;
  }
}

function forbiddingSetting(): Unavailable | undefined {
  const setting = SETTINGS.find(({ name, forbids }) => sysctl(name) === forbids);
  if (!setting) return undefined;
  const { name, forbids, allows } = setting;
  const kind = /max_(pid|ipc|net)/.exec(name)?.[1] ?? "user";
  const forEveryone = `run sysctl -w ${name}=${allows}`;
  const remedy =
    name === APPARMOR_SETTING ? `${appArmorRemedy()}; or for every program, ${forEveryone}` : forEveryone;
  return new Unavailable(`${kind} namespaces are turned off (${name} is ${forbids})`, `as root, ${remedy}`);
}

/** Ubuntu 24.04 gives user namespaces only to programs whose profile asks for them. */
function appArmorRemedy(): string {
  const file = "/etc/apparmor.d/frg";
  const profile = `abi <abi/4.0>, profile frg ${JSON.stringify(process.execPath)} flags=(unconfined) { userns, }`;
  return `allow them for frg alone with this AppArmor profile (untested): put '${profile}' in ${file} and run apparmor_parser -r ${file}`;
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

  const setting = forbiddingSetting();
  if (setting) return setting;
  return failure.code === "ENOSPC"
    ? new Unavailable("there are too many user namespaces", "raise user.max_user_namespaces with sysctl")
    : new Unavailable(
        `user namespaces are not allowed here (${failure.reason})`,
        "a container needs CAP_SYS_ADMIN, or seccomp and AppArmor profiles that allow unshare and mount; under confine they never are",
      );
}

/** For a failure to make a confined program's namespaces, mounts or filters. */
export function diagnoseConfinement(error: unknown): FsError {
  const failure = FsError.from(error);
  if (!(failure instanceof StepError)) return failure;
  const { code, reason } = failure;
  if (code === "ENOSPC")
    return forbiddingSetting() ?? new Unavailable(reason, "raise user.max_*_namespaces with sysctl");
  if (code === "EINVAL" || code === "ENOSYS")
    return new Unavailable(reason, "use a kernel that was built with it");
  if (code !== "EPERM" && code !== "EACCES") return failure;
  return new Unavailable(
    reason,
    "a container must allow namespaces and leave all of /proc uncovered (Docker: --security-opt systempaths=unconfined)",
  );
}

export function diagnoseFuse(error: unknown): FsError {
  const failure = FsError.from(error);
  const problem = `FUSE is unavailable (/dev/fuse: ${failure.reason})`;
  if (failure.code === "EACCES") return new Unavailable(problem, "as root, run chmod 666 /dev/fuse");
  if (!["ENOENT", "ENODEV", "ENXIO", "EPERM", "EINVAL"].includes(failure.code)) return failure;
  return new Unavailable(problem, "as root, run modprobe fuse, or give the container --device /dev/fuse");
}
