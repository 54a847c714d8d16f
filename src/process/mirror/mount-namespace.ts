import { readdirSync, readlinkSync } from "node:fs";
import { FsError, hasCode } from "../../fs/error.ts";
import { beneath, relativeTo } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import {
  AT_EMPTY_PATH,
  AT_FDCWD,
  AT_SYMLINK_NOFOLLOW,
  MNT_DETACH,
  UMOUNT_NOFOLLOW,
} from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import {
  AT_RECURSIVE,
  MOUNT_ATTR_RDONLY,
  MOVE_MOUNT_BENEATH,
  MOVE_MOUNT_F_EMPTY_PATH,
  mountAttributes,
  mountsHaveChanged,
  OPEN_TREE_CLONE,
  SYS_MOUNT_SETATTR,
  SYS_MOVE_MOUNT,
  SYS_OPEN_TREE,
} from "../../sys/mount-api.ts";
import { CLONE_NEWNS } from "../../sys/process.ts";
import type { CallResult, SyscallList } from "../syscall-list.ts";
import type { Edit } from "./edits.ts";
import { enterMountNamespace, type HostMounts } from "./host-mounts.ts";
import { type MountPlan, partsOf } from "./plan.ts";
import { FORMER_ROOT } from "./served-tree.ts";
import { STAGE, StagingNamespace } from "./staging.ts";

/** Past this many mounts on one path, a new one takes the place of the last. */
const DEEPEST_STACK = 4;

const COPY_TREE = OPEN_TREE_CLONE | AT_RECURSIVE | AT_SYMLINK_NOFOLLOW;
const DETACH = MNT_DETACH | UMOUNT_NOFOLLOW;

/** The Linux mount namespace that a mirror's programs run in, and the calls that change it. */
export class MountNamespace {
  readonly staging: StagingNamespace;
  readonly #host: HostMounts;
  readonly #mounts: number;
  readonly #mountinfo: number;

  private constructor(host: HostMounts, staging: StagingNamespace, [mounts, mountinfo]: [number, number]) {
    this.#host = host;
    this.staging = staging;
    this.#mounts = mounts;
    this.#mountinfo = mountinfo;
  }

  /** It starts as a copy of the host's. */
  static async open(host: HostMounts, view: Tree): Promise<MountNamespace> {
    const staging = await StagingNamespace.open(host, view);
    try {
      const calls = host.calls();
      calls.call("unshare", CLONE_NEWNS);
      const opened = [calls.open("/proc/self/ns/mnt"), calls.open("/proc/self/mountinfo")] as const;
      return new MountNamespace(host, staging, await calls.runToOpen(...opened));
    } catch (error) {
      staging.close();
      throw error;
    }
  }

  /** An errand that is inside, with no more privileges than we have. */
  enter(): SyscallList {
    const calls = this.#host.calls(this.#mounts);
    this.#host.user?.dropPrivileges(calls);
    return calls;
  }

  /** Since the last asking or the last edit. The kernel drops a mount when the host removes what it sits on. */
  hasChangedByItself(): boolean {
    return mountsHaveChanged(this.#mountinfo);
  }

  /** Whether any process is inside, such as a daemon that one of our programs left. It looks at them all. */
  hasProcesses(): boolean {
    const name = readlinkSync(`/proc/self/fd/${this.#mounts}`);
    return readdirSync("/proc").some((entry) => /^\d/.test(entry) && mountNamespaceOf(entry) === name);
  }

  /** Makes the first mounts, before any program is inside. */
  fill(plan: MountPlan): Promise<void> {
    return this.#run((calls) => this.#assemble(calls, plan, "/", this.#mounts, "/"));
  }

  apply(edit: Edit): Promise<void> {
    switch (edit.action) {
      case "cover":
        return edit.path === "/" ? this.#replaceRoot(edit.plan) : this.#cover(edit.path, edit.plan);
      case "unmount":
        return this.#unmount(edit.path, edit.plan);
      case "add stub":
        return this.#run((calls) => this.staging.addStub(calls, edit.stub));
      case "remove stub":
        return this.#run((calls) => this.staging.removeStub(calls, edit.stub));
    }
  }

  close(): void {
    libc.close(this.#mountinfo);
    libc.close(this.#mounts);
    this.staging.close();
  }

  async #cover(path: string, plan: MountPlan): Promise<void> {
    if (stackHeight(plan) > DEEPEST_STACK && (await this.#swap(path, plan))) return;
    await this.#run((calls) => {
      const tree = this.#prepare(calls, plan, path);
      attach(calls, tree, this.#mounts, path, { optional: plan.isGraft === true });
    });
  }

  /** Slides the new mount under the topmost, and takes that off. Linux before 6.5 cannot. */
  async #swap(path: string, plan: MountPlan): Promise<boolean> {
    try {
      await this.#run((calls) => {
        attach(calls, this.#prepare(calls, plan, path), this.#mounts, path, { flags: MOVE_MOUNT_BENEATH });
        calls.call("umount2", path, DETACH);
      });
      plan.under = plan.under?.under;
      return true;
    } catch {
      return false;
    }
  }

  /** A mount on / would not show for running programs, whereas pivot_root moves them all. */
  async #replaceRoot(plan: MountPlan): Promise<void> {
    if (plan.shows.kind === "mask") throw new FsError("EBUSY", "they keep the root that they had");
    await this.#run((calls) => {
      if (plan.shows.kind === "skeleton") {
        this.staging.addStub(calls, plan.shows);
        this.staging.addStub(calls, { home: plan.shows.home + FORMER_ROOT, isDirectory: true });
      }
      const tree = this.#prepare(calls, plan, "/");
      enterMountNamespace(calls, this.#mounts);
      calls.call("syscall", SYS_MOVE_MOUNT, tree, "", AT_FDCWD, "/", MOVE_MOUNT_F_EMPTY_PATH);
      calls.call("fchdir", tree);
      calls.call("pivot_root", ".", `.${FORMER_ROOT}`);
    });
  }

  async #unmount(path: string, plan: MountPlan): Promise<void> {
    try {
      await this.#run((calls) => {
        this.staging.served.pin(path, plan.shows.isDirectory);
        enterMountNamespace(calls, this.#mounts);
        calls.call("umount2", path, DETACH);
      });
    } catch (error) {
      const isGoneAlready = hasCode(error, "EINVAL", "ENOENT");
      if (!isGoneAlready) throw error;
    }
  }

  /** A tree of mounts that is attached nowhere yet, and has all that the plan for `path` asks. */
  #prepare(calls: SyscallList, plan: MountPlan, path: string): CallResult {
    if (plan.children.size === 0) return this.#copySource(calls, plan, path);
    this.#assemble(calls, plan, path, this.staging.mounts, STAGE);
    enterMountNamespace(calls, this.staging.mounts);
    const tree = calls.call("syscall", SYS_OPEN_TREE, AT_FDCWD, STAGE, COPY_TREE);
    calls.call("umount2", STAGE, DETACH);
    return tree;
  }

  /** Makes the mounts of the plan for `path`, in `namespace` at `site`. A graft whose source has gone is left out. */
  #assemble(calls: SyscallList, plan: MountPlan, path: string, namespace: number, site: string): void {
    for (const [target, part] of partsOf(plan, path)) {
      if (part.stub) this.staging.addStub(calls, part.stub);
      if (!part.mounted) continue;
      const optional = part !== plan && part.isGraft === true;
      const tree = this.#copySource(calls, part, target);
      attach(calls, tree, namespace, beneath(site, relativeTo(path, target)), { optional });
    }
  }

  #copySource(calls: SyscallList, { shows, isGraft }: MountPlan, target: string): CallResult {
    this.staging.served.pin(target, shows.isDirectory);
    if (shows.kind === "host") enterMountNamespace(calls, this.#host.mounts);
    const source = shows.kind === "host" ? shows.path : this.staging.locate(calls, shows, target);
    const tree = calls[isGraft ? "attempt" : "call"]("syscall", SYS_OPEN_TREE, AT_FDCWD, source, COPY_TREE);
    if (shows.kind === "host" ? shows.readOnly : shows.kind !== "served") {
      const attribute = mountAttributes(MOUNT_ATTR_RDONLY);
      calls.call("syscall", SYS_MOUNT_SETATTR, tree, "", AT_EMPTY_PATH | AT_RECURSIVE, ...attribute);
    }
    return tree;
  }

  async #run(write: (calls: SyscallList) => void): Promise<void> {
    const calls = this.#host.detachedCalls([this.#mounts, this.staging.mounts]);
    try {
      write(calls);
      await calls.run();
    } finally {
      this.staging.served.unpinAll();
      mountsHaveChanged(this.#mountinfo);
    }
  }
}

function attach(
  calls: SyscallList,
  tree: CallResult,
  namespace: number,
  path: string,
  { optional = false, flags = 0 }: { optional?: boolean; flags?: number },
): void {
  enterMountNamespace(calls, namespace);
  const move = [SYS_MOVE_MOUNT, tree, "", AT_FDCWD, path, MOVE_MOUNT_F_EMPTY_PATH | flags];
  calls[optional ? "attempt" : "call"]("syscall", ...move);
  calls.attempt("close", tree);
}

function mountNamespaceOf(pid: string): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/ns/mnt`);
  } catch {
    return undefined;
  }
}

const stackHeight = (plan: MountPlan | undefined): number =>
  plan?.mounted ? 1 + stackHeight(plan.under) : 0;
