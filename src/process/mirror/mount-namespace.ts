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
import { SYS_MOUNT_SETATTR, SYS_MOVE_MOUNT, SYS_OPEN_TREE } from "../syscalls/descriptors.ts";
import type { CallResult, SyscallList } from "../syscalls/list.ts";
import type { Edit } from "./edits.ts";
import { enterMountNamespace, type HostMounts } from "./host-mounts.ts";
import {
  AT_RECURSIVE,
  CLONE_NEWNS,
  MOVE_MOUNT_BENEATH,
  MOVE_MOUNT_F_EMPTY_PATH,
  OPEN_TREE_CLONE,
  READ_ONLY_ATTRIBUTE,
} from "./linux.ts";
import { mountsHaveChanged } from "./mount-watch.ts";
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
  readonly #base: HostMounts;
  readonly #mounts: number;
  readonly #mountinfo: number;

  private constructor(base: HostMounts, workshop: StagingNamespace, [mounts, mountinfo]: [number, number]) {
    this.#base = base;
    this.staging = workshop;
    this.#mounts = mounts;
    this.#mountinfo = mountinfo;
  }

  /** It starts as a copy of the host's. */
  static async open(base: HostMounts, view: Tree): Promise<MountNamespace> {
    const workshop = await StagingNamespace.open(base, view);
    try {
      const errand = base.calls();
      errand.call("unshare", CLONE_NEWNS);
      const opened = [errand.open("/proc/self/ns/mnt"), errand.open("/proc/self/mountinfo")] as const;
      return new MountNamespace(base, workshop, await errand.runToOpen(...opened));
    } catch (error) {
      workshop.close();
      throw error;
    }
  }

  /** An errand that is inside, with no more privileges than we have. */
  enter(): SyscallList {
    const errand = this.#base.calls(this.#mounts);
    this.#base.user?.dropPrivileges(errand);
    return errand;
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
    return this.#run((errand) => this.#assemble(errand, plan, "/", this.#mounts, "/"));
  }

  apply(edit: Edit): Promise<void> {
    switch (edit.action) {
      case "cover":
        return edit.path === "/" ? this.#replaceRoot(edit.plan) : this.#cover(edit.path, edit.plan);
      case "unmount":
        return this.#unmount(edit.path, edit.plan);
      case "add stub":
        return this.#run((errand) => this.staging.addStub(errand, edit.stub));
      case "remove stub":
        return this.#run((errand) => this.staging.removeStub(errand, edit.stub));
    }
  }

  close(): void {
    libc.close(this.#mountinfo);
    libc.close(this.#mounts);
    this.staging.close();
  }

  async #cover(path: string, plan: MountPlan): Promise<void> {
    if (stackHeight(plan) > DEEPEST_STACK && (await this.#swap(path, plan))) return;
    await this.#run((errand) => {
      const tree = this.#prepare(errand, plan, path);
      attach(errand, tree, this.#mounts, path, { optional: plan.isGraft === true });
    });
  }

  /** Slides the new mount under the topmost, and takes that off. Linux before 6.5 cannot. */
  async #swap(path: string, plan: MountPlan): Promise<boolean> {
    try {
      await this.#run((errand) => {
        attach(errand, this.#prepare(errand, plan, path), this.#mounts, path, { flags: MOVE_MOUNT_BENEATH });
        errand.call("umount2", path, DETACH);
      });
      plan.under = plan.under?.under;
      return true;
    } catch {
      return false;
    }
  }

  /** A mount on / would not show for running programs, whereas pivot_root moves them all. */
  async #replaceRoot(plan: MountPlan): Promise<void> {
    if (plan.shows.kind === "sealed") throw new FsError("EBUSY", "they keep the root that they had");
    await this.#run((errand) => {
      if (plan.shows.kind === "scaffold") {
        this.staging.addStub(errand, plan.shows);
        this.staging.addStub(errand, { home: plan.shows.home + FORMER_ROOT, isDirectory: true });
      }
      const tree = this.#prepare(errand, plan, "/");
      enterMountNamespace(errand, this.#mounts);
      errand.call("syscall", SYS_MOVE_MOUNT, tree, "", AT_FDCWD, "/", MOVE_MOUNT_F_EMPTY_PATH);
      errand.call("fchdir", tree);
      errand.call("pivot_root", ".", `.${FORMER_ROOT}`);
    });
  }

  async #unmount(path: string, plan: MountPlan): Promise<void> {
    try {
      await this.#run((errand) => {
        this.staging.served.pin(path, plan.shows.isDirectory);
        enterMountNamespace(errand, this.#mounts);
        errand.call("umount2", path, DETACH);
      });
    } catch (error) {
      const isGoneAlready = hasCode(error, "EINVAL", "ENOENT");
      if (!isGoneAlready) throw error;
    }
  }

  /** A tree of mounts that is attached nowhere yet, and has all that the plan for `path` asks. */
  #prepare(errand: SyscallList, plan: MountPlan, path: string): CallResult {
    if (plan.children.size === 0) return this.#copySource(errand, plan, path);
    this.#assemble(errand, plan, path, this.staging.mounts, STAGE);
    enterMountNamespace(errand, this.staging.mounts);
    const tree = errand.call("syscall", SYS_OPEN_TREE, AT_FDCWD, STAGE, COPY_TREE);
    errand.call("umount2", STAGE, DETACH);
    return tree;
  }

  /** Makes the mounts of the plan for `path`, in `namespace` at `site`. A graft whose source has gone is left out. */
  #assemble(errand: SyscallList, plan: MountPlan, path: string, namespace: number, site: string): void {
    for (const [target, part] of partsOf(plan, path)) {
      if (part.stub) this.staging.addStub(errand, part.stub);
      if (!part.mounted) continue;
      const optional = part !== plan && part.isGraft === true;
      const tree = this.#copySource(errand, part, target);
      attach(errand, tree, namespace, beneath(site, relativeTo(path, target)), { optional });
    }
  }

  #copySource(errand: SyscallList, { shows, isGraft }: MountPlan, target: string): CallResult {
    this.staging.served.pin(target, shows.isDirectory);
    if (shows.kind === "host") enterMountNamespace(errand, this.#base.mounts);
    const source = shows.kind === "host" ? shows.path : this.staging.locate(errand, shows, target);
    const tree = errand[isGraft ? "attempt" : "call"]("syscall", SYS_OPEN_TREE, AT_FDCWD, source, COPY_TREE);
    if (shows.kind === "host" ? shows.readOnly : shows.kind !== "served") {
      const attribute = [READ_ONLY_ATTRIBUTE, READ_ONLY_ATTRIBUTE.byteLength];
      errand.call("syscall", SYS_MOUNT_SETATTR, tree, "", AT_EMPTY_PATH | AT_RECURSIVE, ...attribute);
    }
    return tree;
  }

  async #run(write: (errand: SyscallList) => void): Promise<void> {
    const errand = this.#base.detachedCalls([this.#mounts, this.staging.mounts]);
    try {
      write(errand);
      await errand.run();
    } finally {
      this.staging.served.unpinAll();
      mountsHaveChanged(this.#mountinfo);
    }
  }
}

function attach(
  errand: SyscallList,
  tree: CallResult,
  namespace: number,
  path: string,
  { optional = false, flags = 0 }: { optional?: boolean; flags?: number },
): void {
  enterMountNamespace(errand, namespace);
  const move = [SYS_MOVE_MOUNT, tree, "", AT_FDCWD, path, MOVE_MOUNT_F_EMPTY_PATH | flags];
  errand[optional ? "attempt" : "call"]("syscall", ...move);
  errand.attempt("close", tree);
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
