/** The system calls that make the kernel raise each inotify event, and the pretence that each needs. */
import { AT_EMPTY_PATH, AT_FDCWD } from "../../sys/constants.ts";
import { AT_REMOVEDIR } from "../../sys/files.ts";
import { SYS_OPENAT2, TOUCH, WITHIN_MOUNT } from "../../sys/fuse.ts";
import { type Dentry, Directory, type Node } from "./node.ts";
import type { NodeTable } from "./node-table.ts";
import type { ChildCalls, ChildResult } from "./options.ts";

/** A name, and the node that it meant before the change. */
export interface Target extends Dentry {
  readonly node: Node | undefined;
}

export type Event =
  /** With `isForFile`, only the watchers of the file itself hear it, and not those of its directory. */
  | { readonly kind: "modify" | "attrib" | "close"; readonly target: Target; readonly isForFile?: true }
  | { readonly kind: "create"; readonly target: Target; readonly isDirectory: boolean }
  | { readonly kind: "delete"; readonly target: Target; readonly isDirectory: boolean }
  /** A file that comes from or goes to where nobody watches has only one of the two names. */
  | { readonly kind: "move"; readonly from?: Target; to?: Target; readonly isDirectory: boolean };

/** While one event's calls run, what lookups of these names find. No node means that the name is missing. */
export interface ReplayState {
  /** The event's place in the queue, or 0 if the calls are for none. */
  readonly serial: number;
  readonly names: Target[];
  /** The one of them that is about to be removed or moved. */
  source?: Target;
  /** Those for which the kernel has asked, and has been given the pretence. */
  readonly believed: Set<Target>;
  /** What lookups of these find if the tree no longer has them. */
  readonly fallbacks: Target[];
}

const sceneWith = (names: Target[] = [], serial: number = 0): ReplayState => ({
  serial,
  names,
  believed: new Set(),
  fallbacks: [],
});

export class ReplayScript {
  readonly calls: ChildCalls;
  /** By the number of the call. */
  readonly #scenes: ReplayState[] = [];
  readonly #nodes: NodeTable;
  /** A directory that only the child can see, and that nobody watches. */
  readonly #elsewhere: Target & { readonly node: Directory };
  readonly #elsewhereFd: ChildResult;
  /** The directories whose dentries have to make way for what had their names before. */
  readonly #ousted = new Set<Directory>();

  constructor(calls: ChildCalls, nodes: NodeTable) {
    this.calls = calls;
    this.#nodes = nodes;
    this.#elsewhere = {
      parent: nodes.root,
      name: `.frg-${crypto.randomUUID()}`,
      node: nodes.create("directory") as Directory,
    };
    // Only our mount has this name. If the child is anywhere else, it stops here, before it can do harm.
    this.#elsewhereFd = calls.call("syscall", ...openArguments(this.#elsewhere.name, WITHIN_MOUNT.path));
    this.#endScene(this.#elsewhereFd, sceneWith([this.#elsewhere]));
  }

  /** That of the call which the child is making. */
  get scene(): ReplayState {
    return this.#scenes[this.calls.callsDone] ?? sceneWith();
  }

  add(event: Event, serial: number): void {
    const { calls } = this;
    const scene = sceneWith([], serial);
    const opened: ChildResult[] = [];
    const open = (
      directory: Directory,
      name: string,
      how: BigInt64Array = WITHIN_MOUNT.path,
    ): ChildResult => {
      const isElsewhere = directory === this.#elsewhere.node;
      if (isElsewhere && name === ".") return this.#elsewhereFd;
      const from = isElsewhere ? this.#elsewhereFd : AT_FDCWD;
      const fd = calls.attempt("syscall", ...openArguments(pathTo(directory, name, scene), how, from));
      opened.push(fd);
      return fd;
    };

    if (event.kind === "move") {
      const elsewhere = this.#nameElsewhere(undefined);
      const to = event.to ?? elsewhere;
      const hasArrived =
        event.from?.node !== undefined && to.parent.children.get(to.name) === event.from.node;
      const from = hasArrived ? event.from : this.#present(event.from ?? elsewhere, event.isDirectory);
      const over = to.node?.isDisplaced && to.node.kind === from.node?.kind ? to : { ...to, node: undefined };
      scene.names.push(from, over);
      scene.source = from;
      const [fromFd, toFd] = [open(from.parent, "."), open(to.parent, ".")];
      this.#prepare(over, toFd, scene);
      this.#prepare(from, fromFd, scene);
      calls.attempt("renameat", fromFd, from.name, toFd, to.name);
    } else if (event.kind === "create") {
      const { parent, name } = event.target;
      scene.names.push({ parent, name, node: undefined });
      if (event.isDirectory) calls.attempt("mkdirat", open(parent, "."), name, 0);
      else calls.attempt("mkfifoat", open(parent, "."), name, 0);
    } else if (event.kind === "delete") {
      const source = this.#present(event.target, event.isDirectory);
      scene.source = source;
      scene.names.push(source);
      const fd = open(source.parent, ".");
      this.#prepare(source, fd, scene);
      calls.attempt("unlinkat", fd, source.name, event.isDirectory ? AT_REMOVEDIR : 0);
    } else {
      const target = event.isForFile ? this.#nameElsewhere(event.target.node) : event.target;
      if (event.isForFile) scene.names.push(target);
      else
        scene.fallbacks.push(
          this.#present(target, event.kind !== "close" && target.node?.kind === "directory"),
        );
      // To inotify, a change of the modification time alone is a write.
      const times = event.kind === "modify" ? TOUCH.modification : TOUCH.both;
      if (event.kind === "close") open(target.parent, target.name, WITHIN_MOUNT.write);
      else calls.attempt("utimensat", open(target.parent, target.name), "", times, AT_EMPTY_PATH);
    }
    for (const fd of opened) this.#endScene(calls.attempt("close", fd), scene);
  }

  /** Call last. A program that is in an ousted directory has no path until the name is looked up again. */
  finish(): void {
    for (const { parent, name, isAttached } of this.#ousted) {
      if (!parent || !isAttached) continue;
      const scene = sceneWith();
      const fd = this.calls.attempt(
        "syscall",
        ...openArguments(pathTo(parent, name, scene), WITHIN_MOUNT.path),
      );
      this.#endScene(this.calls.attempt("close", fd), scene);
    }
  }

  /**
   * Has the kernel take the pretence for a name ahead of the call that needs it, in which it could not.
   * It does not ask for a name that a program has found since, unless to create it. Nor can it fetch a
   * directory's dentry from another parent during a rename. The symlink is always refused.
   */
  #prepare({ parent, name, node }: Target, directory: ChildResult, scene: ReplayState): void {
    const live = parent.children.get(name);
    const isOusted = live !== undefined && !scene.names.some((other) => other.node === live);
    if (isOusted && live instanceof Directory) this.#ousted.add(live);
    if (!isOusted && !(node instanceof Directory && node.lookups > 0)) return;
    this.#endScene(this.calls.attempt("symlinkat", "-", directory, name), { ...scene, believed: new Set() });
  }

  #nameElsewhere(node: Node | undefined): Target {
    return { parent: this.#elsewhere.node, name: String(this.#scenes.length), node };
  }

  /** The name as it was. A stand-in does for a file that the kernel never knew, or that lives on under another name. */
  #present(target: Target, isDirectory: boolean): Target {
    const { node } = target;
    const willDo = node && (node.kind === "directory" ? isDirectory : !isDirectory && node.isDisplaced);
    return willDo ? target : { ...target, node: this.#nodes.create(isDirectory ? "directory" : "file") };
  }

  #endScene({ step }: ChildResult, scene: ReplayState): void {
    while (this.#scenes.length <= step) this.#scenes.push(scene);
  }
}

const openArguments = (
  path: string,
  how: BigInt64Array,
  from: ChildResult | number = AT_FDCWD,
): (number | string | BigInt64Array | ChildResult)[] => [SYS_OPENAT2, from, path, how, how.byteLength];

/** The path from the mount's root. The directories on the way are put in the scene, since they may be gone. */
function pathTo(directory: Directory, name: string, scene: ReplayState): string {
  const { parent } = directory;
  if (!parent) return name;
  (directory.isDisplaced ? scene.names : scene.fallbacks).push({
    parent,
    name: directory.name,
    node: directory,
  });
  return pathTo(parent, `${directory.name}/${name}`, scene);
}

/** A directory that was removed through the mount has no path left to replay anything in. */
export function canReplay(event: Event, root: Directory): boolean {
  // A file that has lost the name is told so by that event, and one that the kernel has forgotten has no watcher.
  if ("isForFile" in event) {
    const { parent, name, node } = event.target;
    return node !== undefined && node.lookups > 0 && parent.children.get(name) === node;
  }
  const isRooted = (node: Node): boolean => (node.parent ? isRooted(node.parent) : node === root);
  return targetsOf(event).every(({ parent }) => isRooted(parent));
}

export const targetsOf = (event: Event): Target[] =>
  event.kind === "move" ? [event.from, event.to].filter((target) => target !== undefined) : [event.target];

/** The name that the event takes away. */
export const sourceOf = (event: Event): Target | undefined =>
  event.kind === "move" ? event.from : event.kind === "delete" ? event.target : undefined;
