import { constants } from "node:fs";
import type { FsError } from "../../fs/error.ts";
import { beneath } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import type { FuseServer } from "../../fuse/exposures.ts";
import { MS_NODEV, MS_NOSUID } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { diagnoseFuse } from "../diagnosis.ts";
import type { SyscallList } from "../syscalls/list.ts";
import { enterMountNamespace, type HostMounts } from "./host-mounts.ts";
import { CLONE_NEWNS } from "./linux.ts";
import type { HostSource, MountSource, Stub } from "./plan.ts";
import { ServedTree } from "./served-tree.ts";

/** Where a tree of mounts is put together, so that it can appear all at once. */
export const STAGE = "/stage";
const SERVED = "/served";
const SEALED_DIRECTORY = "/sealed";
/** A socket that nobody listens on, which not even root can open. */
const SEALED_FILE = "/sealed-file";

const STUB_MODE = 0o755;

/**
 * A mount namespace that no program sees, with an empty tmpfs for its root. It holds what a mirror
 * mounts that is not the host's: the view's one FUSE mount, the scaffolds and the seals.
 */
export class StagingNamespace {
  readonly mounts: number;
  readonly served: ServedTree;
  readonly #base: HostMounts;
  /** Once something has needed FUSE. */
  server: FuseServer | undefined;
  #starting: Promise<FsError | undefined> | undefined;
  #scaffolds = 0;

  private constructor(base: HostMounts, mounts: number, view: Tree) {
    this.#base = base;
    this.mounts = mounts;
    this.served = new ServedTree(view);
  }

  static async open(base: HostMounts, view: Tree): Promise<StagingNamespace> {
    const errand = base.calls();
    errand.call("unshare", CLONE_NEWNS);
    const opened = errand.open("/proc/self/ns/mnt");
    errand.call("mount", "frg", "/", "tmpfs", MS_NOSUID | MS_NODEV, "mode=755");
    errand.call("setns", opened, CLONE_NEWNS);
    for (const directory of [STAGE, SERVED, SEALED_DIRECTORY]) errand.call("mkdir", directory, 0);
    errand.call("mknod", SEALED_FILE, constants.S_IFSOCK, 0);
    const [mounts] = await errand.runToOpen(opened);
    return new StagingNamespace(base, mounts, view);
  }

  /** Starts FUSE if it has not been started, and gives the reason if it cannot be. */
  startFuse(): Promise<FsError | undefined> {
    this.#starting ??= this.#startFuse().then(() => undefined, diagnoseFuse);
    return this.#starting;
  }

  /** The kernel takes the device only if it was opened inside the user namespace that mounts it. */
  async #startFuse(): Promise<void> {
    const opener = this.#base.calls();
    const [device] = await opener.runToOpen(opener.open("/dev/fuse", constants.O_RDWR));
    try {
      const { FUSE_TYPE, mountOptions } = await import("../../fuse/mount.ts");
      const { serveFuse } = await import("../../fuse/kernel/server.ts");
      const singleUser = this.#base.user !== undefined;
      const options = mountOptions(device, { shared: !singleUser });
      const mounter = this.#base.calls(this.mounts);
      mounter.call("mount", "frg", SERVED, FUSE_TYPE, MS_NOSUID | MS_NODEV, options);
      await mounter.run();
      this.server = serveFuse(this.served.tree, device, { singleUser, background: true });
    } catch (error) {
      libc.close(device);
      throw error;
    }
  }

  newSkeletonPath(): string {
    return `/scaffold-${++this.#scaffolds}`;
  }

  /** Takes the errand here, and gives the path of what is to be shown at `target`. */
  locate(errand: SyscallList, source: Exclude<MountSource, HostSource>, target: string): string {
    enterMountNamespace(errand, this.mounts);
    if (source.kind === "served") return beneath(SERVED, target);
    if (source.kind === "sealed") return source.isDirectory ? SEALED_DIRECTORY : SEALED_FILE;
    this.addStub(errand, source);
    return source.home;
  }

  addStub(errand: SyscallList, { home, isDirectory, target }: Stub): void {
    enterMountNamespace(errand, this.mounts);
    errand.call("umask", 0);
    if (target !== undefined) errand.attempt("symlink", target, home);
    else if (isDirectory) errand.attempt("mkdir", home, STUB_MODE);
    else errand.attempt("mknod", home, constants.S_IFREG, 0);
  }

  removeStub(errand: SyscallList, { home }: Stub): void {
    enterMountNamespace(errand, this.mounts);
    errand.attempt("remove", home);
  }

  /** FUSE goes on until the last program that can reach it has ended, and then the kernel hangs up. */
  close(): void {
    libc.close(this.mounts);
  }
}
