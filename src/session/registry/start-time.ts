import { readFileSync } from "node:fs";
import { isLinux } from "../../sys/platform.ts";

/** Where starttime stands among the fields of /proc/PID/stat that follow the command's name. */
const START_TIME = 19;

/** Text that differs for any two processes that ever have `pid`. Empty if there is none now. */
export function startTimeOf(pid: number): string {
  try {
    if (!isLinux) {
      return Bun.spawnSync(["ps", "-o", "lstart=", "-p", String(pid)])
        .stdout.toString()
        .trim();
    }
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
    return `${boot}/${stat.slice(stat.lastIndexOf(")") + 2).split(" ")[START_TIME]}`;
  } catch {
    return "";
  }
}
