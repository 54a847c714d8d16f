/** The user namespace in which someone without CAP_SYS_ADMIN may mount. It maps only that user, to itself. */
import { constants, readFileSync } from "node:fs";
import { libc } from "../../sys/libc.ts";
import { SyscallList } from "../syscalls/list.ts";
import { CLONE_NEWUSER } from "./linux.ts";

const CAP_SYS_ADMIN = 21n;
const PR_CAPBSET_DROP = 24;
const CAPABILITY_VERSION_3 = 0x20080522;

export const mayMount = (): boolean => ((capabilities("Eff") >> CAP_SYS_ADMIN) & 1n) === 1n;

/** Undefined where we need none. */
export async function makeUserNamespace(): Promise<UserNamespace | undefined> {
  if (mayMount()) return undefined;
  const [uid, gid] = [process.geteuid?.(), process.getegid?.()];
  const settings = { setgroups: "deny", uid_map: `${uid} ${uid} 1`, gid_map: `${gid} ${gid} 1` };
  const errand = new SyscallList();
  errand.call("unshare", CLONE_NEWUSER);
  for (const [name, text] of Object.entries(settings)) {
    const file = errand.open(`/proc/self/${name}`, constants.O_WRONLY);
    errand.call("write", file, text, text.length);
  }
  const [fd] = await errand.runToOpen(errand.open("/proc/self/ns/user"));
  return new UserNamespace(fd);
}

export class UserNamespace {
  readonly #fd: number;
  readonly #held = capabilities("Prm");
  readonly #outOfBounds: number[];

  constructor(fd: number) {
    this.#fd = fd;
    // An exec gives uid 0 all that is within bounds.
    const bounds = process.geteuid?.() === 0 ? this.#held : capabilities("Bnd");
    const last = Number(readFileSync("/proc/sys/kernel/cap_last_cap", "latin1"));
    const all = Array.from({ length: last + 1 }, (_, capability) => capability);
    this.#outOfBounds = all.filter((capability) => ((bounds >> BigInt(capability)) & 1n) === 0n);
  }

  enter(errand: SyscallList): void {
    errand.call("setns", this.#fd, CLONE_NEWUSER);
  }

  close(): void {
    libc.close(this.#fd);
  }

  /** Entering gave the errand every capability. This leaves it those that we have. */
  dropPrivileges(errand: SyscallList): void {
    for (const capability of this.#outOfBounds) errand.call("prctl", PR_CAPBSET_DROP, capability, 0, 0, 0);
    const [low, high] = [Number(this.#held & 0xffffffffn), Number(this.#held >> 32n)];
    errand.call(
      "capset",
      Uint32Array.of(CAPABILITY_VERSION_3, 0),
      Uint32Array.of(low, low, 0, high, high, 0),
    );
  }
}

function capabilities(set: "Eff" | "Prm" | "Bnd"): bigint {
  const status = readFileSync("/proc/self/status", "latin1");
  return BigInt(`0x${status.match(new RegExp(`^Cap${set}:\\s*(\\w+)`, "m"))?.[1] ?? 0}`);
}
