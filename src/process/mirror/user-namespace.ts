/** The user namespace in which someone without CAP_SYS_ADMIN may mount. It maps only that user, to itself. */

import { constants } from "node:fs";
import {
  capabilitiesOutside,
  capabilitySet,
  capsetArguments,
  ownCapabilities,
} from "../../sys/capabilities.ts";
import { libc } from "../../sys/libc.ts";
import { CLONE_NEWUSER, PR_CAPBSET_DROP } from "../../sys/process.ts";
import { SyscallList } from "../syscall-list.ts";

export const mayMount = (): boolean => (ownCapabilities("Eff") & capabilitySet("SYS_ADMIN")) !== 0n;

/** Undefined where we need none. */
export async function makeUserNamespace(): Promise<UserNamespace | undefined> {
  if (mayMount()) return undefined;
  const [uid, gid] = [process.geteuid?.(), process.getegid?.()];
  const settings = { setgroups: "deny", uid_map: `${uid} ${uid} 1`, gid_map: `${gid} ${gid} 1` };
  const calls = new SyscallList();
  calls.call("unshare", CLONE_NEWUSER);
  for (const [name, text] of Object.entries(settings)) {
    const file = calls.open(`/proc/self/${name}`, constants.O_WRONLY);
    calls.call("write", file, text, text.length);
  }
  const [fd] = await calls.runToOpen(calls.open("/proc/self/ns/user"));
  return new UserNamespace(fd);
}

export class UserNamespace {
  readonly fd: number;
  readonly #held = ownCapabilities("Prm");
  /** An exec gives uid 0 all that is within bounds. */
  readonly #bounds = process.geteuid?.() === 0 ? this.#held : ownCapabilities("Bnd");

  constructor(fd: number) {
    this.fd = fd;
  }

  enter(calls: SyscallList): void {
    calls.call("setns", this.fd, CLONE_NEWUSER);
  }

  close(): void {
    libc.close(this.fd);
  }

  /** Entering gave the child every capability. This leaves it those that we have. */
  dropPrivileges(calls: SyscallList): void {
    limitCapabilities(calls, this.#held, this.#bounds);
  }
}

/** Leaves the child the capabilities `held`, and no way to gain any outside `bounds`. */
export function limitCapabilities(calls: SyscallList, held: bigint, bounds: bigint): void {
  for (const capability of capabilitiesOutside(bounds))
    calls.call("prctl", PR_CAPBSET_DROP, capability, 0, 0, 0);
  calls.call("capset", ...capsetArguments(held));
}
