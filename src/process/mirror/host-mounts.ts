import { fstatSync, openSync, statSync } from "node:fs";
import { FsError } from "../../fs/error.ts";
import { AT_FDCWD, O_CLOEXEC, O_PATH } from "../../sys/constants.ts";
import { mountsHaveChanged } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { MS_REC, MS_SLAVE, mountAttributes, SYS_MOUNT_SETATTR } from "../../sys/mount-api.ts";
import { isLinux } from "../../sys/platform.ts";
import { CLONE_NEWNS } from "../../sys/process.ts";
import { diagnoseNamespaces, NOT_LINUX } from "../diagnosis.ts";
import { SyscallList } from "../syscall-list.ts";
import { makeUserNamespace, type UserNamespace } from "./user-namespace.ts";

let opening: Promise<HostMounts> | undefined;

/**
 * An untouched copy of the host's mounts, which every mirror starts from and takes its sources
 * from. Its mounts are slaves, so nothing that is done to them or their copies reaches the host.
 * Like all our namespaces it is held by a descriptor alone, and so cannot outlive us.
 */
export class HostMounts {
  readonly user: UserNamespace | undefined;
  readonly mounts: number;
  readonly #hostMountinfo: number;
  #renewals = 0;
  #generation = Promise.resolve(0);

  private constructor(user: UserNamespace | undefined, mounts: number, hostMountinfo: number) {
    this.user = user;
    this.mounts = mounts;
    this.#hostMountinfo = hostMountinfo;
  }

  /** The process has only one. A failure is ENOTSUP, with its cause and remedy. */
  static open(): Promise<HostMounts> {
    if (!isLinux) return Promise.reject(NOT_LINUX);
    opening ??= HostMounts.#make().catch((error: unknown) => {
      opening = undefined;
      throw diagnoseNamespaces(error);
    });
    return opening;
  }

  static async #make(): Promise<HostMounts> {
    const hostMountinfo = openSync("/proc/self/mountinfo", "r");
    let user: UserNamespace | undefined;
    try {
      user = await makeUserNamespace();
      return new HostMounts(user, await copyHostMounts(user), hostMountinfo);
    } catch (error) {
      libc.close(hostMountinfo);
      user?.close();
      throw error;
    }
  }

  /** Takes a new copy if the host has mounted or unmounted anything, and says which copy this is. */
  generation(): Promise<number> {
    if (!mountsHaveChanged(this.#hostMountinfo)) return this.#generation.catch(() => this.#renew());
    return this.#renew();
  }

  #renew(): Promise<number> {
    this.#generation = copyHostMounts(this.user).then((copy) => {
      libc.dup3(copy, this.mounts, O_CLOEXEC);
      libc.close(copy);
      return ++this.#renewals;
    });
    return this.#generation;
  }

  /** A list whose child may mount, in the namespace `start`. */
  calls(start: number = this.mounts): SyscallList {
    const calls = new SyscallList();
    this.user?.enter(calls);
    enterMountNamespace(calls, start);
    return calls;
  }

  /** One that may also walk into our FUSE mounts, and so keeps no descriptor but for these namespaces. */
  detachedCalls(namespaces: readonly number[]): SyscallList {
    const calls = this.calls();
    calls.closeAllExcept([this.mounts, ...namespaces]);
    return calls;
  }
}

/** Moves the child to the root of a mount namespace. */
export function enterMountNamespace(calls: SyscallList, namespace: number): void {
  calls.call("setns", namespace, CLONE_NEWNS);
}

async function copyHostMounts(user: UserNamespace | undefined): Promise<number> {
  const calls = new SyscallList();
  user?.enter(calls);
  calls.call("unshare", CLONE_NEWNS);
  calls.call("mount", null, "/", null, MS_REC | MS_SLAVE, null);
  // This changes nothing, but it is the newest call that a mirror needs.
  calls.call("syscall", SYS_MOUNT_SETATTR, AT_FDCWD, "/", 0, ...mountAttributes(0));
  const opened = calls.open("/proc/self/ns/mnt");
  calls.call("setns", opened, CLONE_NEWNS);
  const [copy, root] = await calls.runToOpen(opened, calls.open("/", O_PATH));

  const [theirs, ours] = [fstatSync(root), statSync("/")];
  libc.close(root);
  if (theirs.dev === ours.dev && theirs.ino === ours.ino) return copy;
  libc.close(copy);
  throw new FsError("EINVAL", "entering a mount namespace would leave the chroot");
}
