import { constants } from "node:fs";
import type { FsError } from "../../fs/error.ts";
import { beneath, nameOf } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import type { FuseServer } from "../../fuse/exposures.ts";
import type { AccessPaths } from "../../fuse/kernel/options.ts";
import { AT_FDCWD, MS_NODEV, MS_NOSUID } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { SYS_MKNODAT } from "../../sys/mount-api.ts";
import { CLONE_NEWNS } from "../../sys/process.ts";
import { diagnoseFuse } from "../diagnosis.ts";
import type { SyscallList } from "../syscall-list.ts";
import type { LiveMount } from "./handover.ts";
import { enterMountNamespace, type HostMounts } from "./host-mounts.ts";
import type { HostSource, MountSource, Stub } from "./plan.ts";
import { ServedTree } from "./served-tree.ts";

/** Where a tree of mounts is put together, so that it can appear all at once. */
export const STAGE = "/stage";
const FUSE_MOUNT = "/fuse";
const SERVED = `${FUSE_MOUNT}/view`;
const MASK_DIRECTORY = "/mask";
/** A socket that nobody listens on, which not even root can open. */
const MASK_FILE = "/mask-file";

const STUB_MODE = 0o755;
const READ_AND_SEARCH = 0o555;

/** What passes between the FUSE driver and the mirror. */
export interface FuseHooks {
  isReachable(directory: string): boolean;
  mayHoldMounts?(directory: string): boolean;
  mayHaveProcesses(): boolean;
  readonly accessPaths?: AccessPaths;
  shownNumber?(path: string, stat: Stat): number | undefined;
  /** Whether a served file's mode says all about what the user may do with it. */
  modesTellAll(): Promise<boolean>;
  onStart?(mount: LiveMount): void;
}

/**
 * A mount namespace that no program sees, with an empty tmpfs for its root. It holds what a mirror
 * mounts that is not the host's: the view's one FUSE mount, the skeletons, the masks, and a
 * confined program's /proc and /dev.
 */
export class StagingNamespace {
  readonly mounts: number;
  readonly served: ServedTree;
  readonly #host: HostMounts;
  /** Once something has needed FUSE. */
  server: FuseServer | undefined;
  /** Set before FUSE starts. */
  hooks: FuseHooks = {
    isReachable: () => true,
    mayHaveProcesses: () => true,
    modesTellAll: async () => false,
  };
  #starting: Promise<FsError | undefined> | undefined;
  #kernelChecksPermissions: boolean | undefined;
  #skeletons = 0;
  #isOpen = true;

  private constructor(host: HostMounts, mounts: number, view: Tree) {
    this.#host = host;
    this.mounts = mounts;
    this.served = new ServedTree(view);
  }

  static async open(host: HostMounts, view: Tree): Promise<StagingNamespace> {
    const calls = host.calls();
    calls.call("unshare", CLONE_NEWNS);
    const opened = calls.open("/proc/self/ns/mnt");
    calls.call("mount", "frg", "/", "tmpfs", MS_NOSUID | MS_NODEV, "mode=755");
    calls.call("setns", opened, CLONE_NEWNS);
    calls.call("umask", 0);
    for (const directory of [STAGE, FUSE_MOUNT, MASK_DIRECTORY])
      calls.call("mkdir", directory, READ_AND_SEARCH);
    calls.call("syscall", SYS_MKNODAT, AT_FDCWD, MASK_FILE, constants.S_IFSOCK, 0);
    const [mounts] = await calls.runToOpen(opened);
    return new StagingNamespace(host, mounts, view);
  }

  /** Starts FUSE if it has not been started, and gives the reason if it cannot be. */
  startFuse(): Promise<FsError | undefined> {
    this.#starting ??= this.#startFuse().then(() => undefined, diagnoseFuse);
    return this.#starting;
  }

  /** The kernel takes the device only if it was opened inside the user namespace that mounts it. */
  async #startFuse(): Promise<void> {
    const opener = this.#host.calls();
    // The driver loads while the child works.
    const [[device], { FUSE_TYPE, mountOptions }, { serveFuse }, { mountAgain }] = await Promise.all([
      opener.runToOpen(opener.open("/dev/fuse", constants.O_RDWR)),
      import("../../fuse/mount.ts"),
      import("../../fuse/kernel/server.ts"),
      import("./mount-again.ts"),
    ]);
    try {
      const singleUser = this.#host.user !== undefined;
      const kernelChecksPermissions = await this.#shouldKernelCheckPermissions();
      const options = mountOptions(device, { shared: !singleUser });
      const mounter = this.#host.calls(this.mounts);
      mounter.call("mount", "frg", FUSE_MOUNT, FUSE_TYPE, MS_NOSUID | MS_NODEV, options);
      await mounter.run();
      const settings = { beneath: nameOf(SERVED), singleUser, kernelChecksPermissions };
      const mount = { device, userNamespace: this.#host.user?.fd, settings };
      const server = serveFuse(this.served.tree, device, {
        ...settings,
        background: true,
        isPrivate: true,
        isReachable: this.hooks.isReachable,
        accessPaths: this.hooks.accessPaths,
        mayHoldMounts: (path) => this.served.hasPins || this.hooks.mayHoldMounts?.(path) !== false,
        shownNumber: (path, stat) => this.hooks.shownNumber?.(path, stat),
        enterMount: () => (this.#isOpen ? this.#enterFuseMount() : mountAgain(mount)),
      });
      this.server = server;
      this.#kernelChecksPermissions = kernelChecksPermissions;
      this.hooks.onStart?.({ ...mount, server });
    } catch (error) {
      libc.close(device);
      throw error;
    }
  }

  async #shouldKernelCheckPermissions(): Promise<boolean> {
    return this.#host.user === undefined || this.hooks.modesTellAll();
  }

  /** Who checks permissions is settled when FUSE starts, and later binds can make that the wrong choice. */
  async hasWrongPermissionChecks(): Promise<boolean> {
    if (!this.server) return false;
    return this.#kernelChecksPermissions !== (await this.#shouldKernelCheckPermissions());
  }

  #enterFuseMount(): SyscallList | undefined {
    if (!this.hooks.mayHaveProcesses()) return undefined;
    const calls = this.#host.calls(this.mounts);
    calls.closeAllExcept([]);
    calls.call("chdir", SERVED);
    return calls;
  }

  newSkeletonPath(): string {
    return `/skeleton-${++this.#skeletons}`;
  }

  /** Moves the child here, and gives the path of what is to be shown at `target`. */
  locate(calls: SyscallList, source: Exclude<MountSource, HostSource>, target: string): string {
    enterMountNamespace(calls, this.mounts);
    if (source.kind === "served") return beneath(SERVED, target);
    if (source.kind === "mask") return source.isDirectory ? MASK_DIRECTORY : MASK_FILE;
    if (source.kind === "skeleton") this.addStub(calls, source);
    return source.home;
  }

  addStub(calls: SyscallList, { home, isDirectory, target }: Stub): void {
    enterMountNamespace(calls, this.mounts);
    calls.call("umask", 0);
    if (target !== undefined) calls.attempt("symlink", target, home);
    else if (isDirectory) calls.attempt("mkdir", home, STUB_MODE);
    else calls.attempt("syscall", SYS_MKNODAT, AT_FDCWD, home, constants.S_IFREG, 0);
  }

  removeStub(calls: SyscallList, { home }: Stub): void {
    enterMountNamespace(calls, this.mounts);
    calls.attempt("remove", home);
  }

  /** FUSE goes on until the last program that can reach it has ended, and then the kernel hangs up. */
  close(): void {
    this.#isOpen = false;
    libc.close(this.mounts);
  }
}
