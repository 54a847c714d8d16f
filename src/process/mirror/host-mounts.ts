import { fstatSync, openSync, statSync } from "node:fs";
import { FsError } from "../../fs/error.ts";
import { AT_FDCWD, O_CLOEXEC, O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { diagnoseNamespaces, NOT_LINUX } from "../diagnosis.ts";
import { closeAllExcept, SYS_MOUNT_SETATTR } from "../syscalls/descriptors.ts";
import { SyscallList } from "../syscalls/list.ts";
import { CLONE_NEWNS, MS_REC, MS_SLAVE, NO_ATTRIBUTES } from "./linux.ts";
import { mountsHaveChanged } from "./mount-watch.ts";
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
  #edition = Promise.resolve(0);

  private constructor(user: UserNamespace | undefined, mounts: number, hostMountinfo: number) {
    this.user = user;
    this.mounts = mounts;
    this.#hostMountinfo = hostMountinfo;
  }

  /** The process's one base. A failure is ENOTSUP, with its cause and remedy. */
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
    if (!mountsHaveChanged(this.#hostMountinfo)) return this.#edition.catch(() => this.#renew());
    return this.#renew();
  }

  #renew(): Promise<number> {
    this.#edition = copyHostMounts(this.user).then((copy) => {
      libc.dup3(copy, this.mounts, O_CLOEXEC);
      libc.close(copy);
      return ++this.#renewals;
    });
    return this.#edition;
  }

  /** An errand that may mount, in the namespace `start`. */
  calls(start: number = this.mounts): SyscallList {
    const errand = new SyscallList();
    this.user?.enter(errand);
    enterMountNamespace(errand, start);
    return errand;
  }

  /** One that may also walk into our FUSE mounts, and so keeps no descriptor but for these namespaces. */
  detachedCalls(namespaces: readonly number[]): SyscallList {
    const errand = this.calls();
    closeAllExcept(errand, [this.mounts, ...namespaces]);
    return errand;
  }
}

/** Moves the errand to the root of a mount namespace. */
export function enterMountNamespace(errand: SyscallList, namespace: number): void {
  errand.call("setns", namespace, CLONE_NEWNS);
}

async function copyHostMounts(user: UserNamespace | undefined): Promise<number> {
  const errand = new SyscallList();
  user?.enter(errand);
  errand.call("unshare", CLONE_NEWNS);
  errand.call("mount", null, "/", null, MS_REC | MS_SLAVE, null);
  // This changes nothing, but it is the newest call that a mirror needs.
  errand.call("syscall", SYS_MOUNT_SETATTR, AT_FDCWD, "/", 0, NO_ATTRIBUTES, NO_ATTRIBUTES.byteLength);
  const opened = errand.open("/proc/self/ns/mnt");
  errand.call("setns", opened, CLONE_NEWNS);
  const [copy, root] = await errand.runToOpen(opened, errand.open("/", O_PATH));

  const [theirs, ours] = [fstatSync(root), statSync("/")];
  libc.close(root);
  if (theirs.dev === ours.dev && theirs.ino === ours.ino) return copy;
  libc.close(copy);
  throw new FsError("EINVAL", "entering a mount namespace would leave the chroot");
}
