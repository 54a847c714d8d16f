/** The user and groups by which the kernel judges one thread's file calls. */
import { capsetArguments } from "./capabilities.ts";
import { bindFunctions } from "./ffi.ts";
import { libc } from "./libc.ts";
import { byArchitecture } from "./platform.ts";

const ids = bindFunctions({ setfsuid: "i i", setfsgid: "i i", capget: "i pp", capset: "i pp" });

/** The C library's setgroups would change every thread. */
const SYS_SETGROUPS = byArchitecture({ x64: 116, arm64: 159 });
const ONLY_ASK = -1;

/** Takes back capabilities that this thread lost when it left root's identity, as far as it may. */
export function raiseCapabilities(wanted: number): void {
  const [header, sets] = capsetArguments(0n);
  if (ids.capget(header, sets) < 0) return;
  const [effective = 0, permitted = 0] = sets;
  sets[0] = effective | (wanted & permitted);
  ids.capset(header, sets);
}

/** False if any part was refused. The other parts have then been changed all the same. */
export function setFsIdentity(uid: number, gid: number, groups: readonly number[]): boolean {
  const list = groups.length > 0 ? Uint32Array.from(groups) : null;
  const hasGroups = libc.syscall(SYS_SETGROUPS, groups.length, list, 0, 0, 0) === 0;
  ids.setfsgid(gid | 0);
  ids.setfsuid(uid | 0);
  // Neither call reports a failure, but each returns the id that was in force.
  return hasGroups && ids.setfsgid(ONLY_ASK) >>> 0 === gid && ids.setfsuid(ONLY_ASK) >>> 0 === uid;
}
