import { readdirSync, readlinkSync } from "node:fs";
import { FsError, hasCode } from "../../fs/error.ts";
import { beneath, relativeTo } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import {
  AT_EMPTY_PATH,
  AT_FDCWD,
  AT_SYMLINK_NOFOLLOW,
  MNT_DETACH,
  O_PATH,
  UMOUNT_NOFOLLOW,
} from "../../sys/constants.ts";
import { mountsHaveChanged } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import {
  AT_RECURSIVE,
  MOUNT_ATTR_NODEV,
  MOUNT_ATTR_RDONLY,
  MOVE_MOUNT_BENEATH,
  MOVE_MOUNT_F_EMPTY_PATH,
  MS_BIND,
  MS_REC,
  mountAttributes,
  OPEN_TREE_CLONE,
  SYS_MOUNT_SETATTR,
  SYS_MOVE_MOUNT,
  SYS_OPEN_TREE,
} from "../../sys/mount-api.ts";
import { CLONE_NEWNS } from "../../sys/process.ts";
import type { CallResult, SyscallList } from "../syscall-list.ts";
import type { MountEdit } from "./edits.ts";
import { enterMountNamespace, type HostMounts } from "./host-mounts.ts";
import { hasMountsBeneath, type MountPlan, type MountSource, partsOf } from "./plan.ts";
import { FORMER_ROOT } from "./served-tree.ts";
import { STAGE, StagingNamespace } from "./staging.ts";

/** Past this many mounts on one path, a new one takes the place of the last. */
const DEEPEST_STACK = 4;

const COPY_TREE = OPEN_TREE_CLONE | AT_RECURSIVE | AT_SYMLINK_NOFOLLOW;
const DETACH = MNT_DETACH | UMOUNT_NOFOLLOW;

/**
 * The Linux mount namespace that a mirror's programs run in, and the calls that change it. It starts
 * as two copies of the host's mounts, one covering the other. The lower one is for `preventRenames`.
 */
export class MountNamespace {
  readonly staging: StagingNamespace;
  readonly #host: HostMounts;
  readonly #isConfined: boolean;
  readonly #mounts: number;
  readonly #mountinfo: number;
  readonly #coveredRoot: number;
  readonly #immovable = new Set<string>();
  #hasEverChanged = false;

  private constructor(
    host: HostMounts,
    staging: StagingNamespace,
    isConfined: boolean,
    [mounts, mountinfo, coveredRoot]: [number, number, number],
  ) {
    this.#host = host;
    this.staging = staging;
    this.#isConfined = isConfined;
    this.#mounts = mounts;
    this.#mountinfo = mountinfo;
    this.#coveredRoot = coveredRoot;
  }

  static async open(host: HostMounts, view: Tree, isConfined: boolean = false): Promise<MountNamespace> {
    const staging = await StagingNamespace.open(host, view);
    try {
      const calls = host.calls();
      calls.call("unshare", CLONE_NEWNS);
      const mounts = calls.open("/proc/self/ns/mnt");
      const opened = [mounts, calls.open("/proc/self/mountinfo"), calls.open("/", O_PATH)] as const;
      calls.call("mount", "/", "/", null, MS_BIND | MS_REC, null);
      if (isConfined) {
        calls.call("setns", mounts, CLONE_NEWNS);
        calls.call(
          "syscall",
          SYS_MOUNT_SETATTR,
          AT_FDCWD,
          "/",
          AT_RECURSIVE,
          ...mountAttributes(MOUNT_ATTR_NODEV),
        );
      }
      const kernel = new MountNamespace(host, staging, isConfined, await calls.runToOpen(...opened));
      mountsHaveChanged(kernel.#mountinfo);
      return kernel;
    } catch (error) {
      staging.close();
      throw error;
    }
  }

  /** A list whose child is inside, and may still mount. */
  enter(): SyscallList {
    return this.#host.calls(this.#mounts);
  }

  /** Whether `preventRenames` has been given any directory but these. */
  preventsOtherRenames(hostPaths: ReadonlySet<string>): boolean {
    return !this.#immovable.isSubsetOf(hostPaths);
  }

  /**
   * Keeps programs from renaming these directories of the host, which would take what is hidden in
   * them to a path where it is not. The kernel refuses to rename what is a mount point anywhere in
   * the namespace, so the mounts go in the covered copy, where they are in nobody's way.
   */
  async preventRenames(hostPaths: ReadonlySet<string>): Promise<void> {
    const added = [...hostPaths.difference(this.#immovable)];
    if (added.length === 0) return;
    await this.#run((calls) => {
      enterMountNamespace(calls, this.#mounts);
      calls.call("fchdir", this.#coveredRoot);
      for (const path of added) calls.attempt("mount", `.${path}`, `.${path}`, null, MS_BIND | MS_REC, null);
    });
    for (const path of added) this.#immovable.add(path);
  }

  /** Since the last asking or the last edit. The kernel drops a mount when the host removes what it sits on. */
  hasChangedByItself(): boolean {
    const hasChanged = mountsHaveChanged(this.#mountinfo);
    this.#hasEverChanged ||= hasChanged;
    return hasChanged;
  }

  hasEverChangedByItself(): boolean {
    return this.hasChangedByItself() || this.#hasEverChanged;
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

  apply(edit: MountEdit): Promise<void> {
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
    libc.close(this.#coveredRoot);
    libc.close(this.#mountinfo);
    libc.close(this.#mounts);
    this.staging.close();
  }

  async #cover(path: string, plan: MountPlan): Promise<void> {
    if (!this.#isConfined && stackHeight(plan) > DEEPEST_STACK && (await this.#swap(path, plan))) return;
    await this.#run((calls) => {
      const tree = this.#prepare(calls, plan, path);
      attach(calls, tree, this.#mounts, path, { optional: plan.isGraft === true });
    }).catch(async (error: unknown) => {
      // Nothing can go on top of a mount whose directory the host has removed.
      const mayBeDead = hasCode(error, "ENOENT") && plan.under?.mounted && !hasMountsBeneath(plan.under);
      if (!mayBeDead || !(await this.#swap(path, plan))) throw error;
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
    if (plan.shows.kind === "mask" || this.#isConfined)
      throw new FsError("EBUSY", "they keep the root that they had");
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
    if (this.#isConfined && hasMountsBeneath(plan))
      throw new FsError("EBUSY", "they keep what they had there");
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
    const make = isGraft ? "attempt" : "call";
    const tree = calls[make]("syscall", SYS_OPEN_TREE, AT_FDCWD, source, COPY_TREE);
    const flags = this.#attributesOf(shows);
    if (flags !== 0)
      calls[make](
        "syscall",
        SYS_MOUNT_SETATTR,
        tree,
        "",
        AT_EMPTY_PATH | AT_RECURSIVE,
        ...mountAttributes(flags),
      );
    return tree;
  }

  #attributesOf(source: MountSource): number {
    if (source.kind === "served" || source.kind === "private") return 0;
    if (source.kind !== "host") return MOUNT_ATTR_RDONLY;
    const devices = this.#isConfined && !source.allowsDevices ? MOUNT_ATTR_NODEV : 0;
    return devices | (source.readOnly ? MOUNT_ATTR_RDONLY : 0);
  }

  async #run(write: (calls: SyscallList) => void): Promise<void> {
    const calls = this.#host.detachedCalls([this.#mounts, this.#coveredRoot, this.staging.mounts]);
    try {
      write(calls);
      await calls.run();
    } finally {
      for (const path of this.staging.served.unpinAll()) await this.staging.server?.invalidate(path);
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
