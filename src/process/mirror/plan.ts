/** The kernel mounts that make a mount namespace look like a frg namespace, as a tree of names. */
import { child, namesOf } from "../../fs/path.ts";

/** What the kernel shows at a path, and so beneath it until the next mount. */
export type MountSource = HostSource | ServedSource | SkeletonSource | PrivateSource | MaskSource;

/** A file or directory of the host, at native speed. */
export interface HostSource {
  readonly kind: "host";
  readonly isDirectory: boolean;
  readonly path: string;
  readonly readOnly: boolean;
  /** A kernel mount holds on to a file, where a layer goes by its name. */
  readonly id: number;
  /** For a confined program, which can open only the devices that have been bound in by name. */
  readonly allowsDevices?: true;
}

/** The view itself, through FUSE. */
export interface ServedSource {
  readonly kind: "served";
  readonly isDirectory: boolean;
  /** Which file. A served directory follows its path through any bind, so all are 0. */
  readonly id: number;
}

/** A read-only directory of stubs, each there to be mounted on. */
export interface SkeletonSource {
  readonly kind: "skeleton";
  readonly isDirectory: true;
  /** Its path in the staging namespace. */
  readonly home: string;
}

/** A confined program's own /proc or /dev. Like a skeleton it gets stubs, but it is not read-only. */
export interface PrivateSource {
  readonly kind: "private";
  readonly isDirectory: true;
  /** Its path in the staging namespace. */
  readonly home: string;
}

/** Empty and unusable. It stands for what cannot be shown, so that the real files stay out of reach. */
export interface MaskSource {
  readonly kind: "mask";
  readonly isDirectory: boolean;
}

/** An entry of a skeleton. */
export interface Stub {
  readonly home: string;
  readonly isDirectory: boolean;
  /** The text of a symbolic link. */
  readonly target?: string | undefined;
}

export interface MountPlan {
  shows: MountSource;
  /** False where the mount above already shows the right thing. */
  mounted: boolean;
  readonly children: Map<string, MountPlan>;
  /** What was here before this mount went on top, and comes back when it is taken off. */
  under?: MountPlan | undefined;
  /** No mount point of the namespace, so it is left out if it cannot be mounted. */
  readonly isGraft?: boolean;
  /** Its subdirectories and special files are grafts. */
  readonly spreads?: boolean;
  /** The host's directory that this stands in for, because it lacks a mount point. */
  readonly standsInFor?: string | undefined;
  /** A confined program's root, which the namespace has replaced and the mirror cannot. Its entries still follow. */
  readonly isKept?: boolean | undefined;
  /** The id of the host's file that this is mounted on. */
  readonly anchor?: number | undefined;
  readonly stub?: Stub | undefined;
}

export const isSame = (a: MountSource | Stub | undefined, b: MountSource | Stub | undefined): boolean =>
  Bun.deepEquals(a, b);

/** A plan and all beneath it, parents first. */
export function* partsOf(plan: MountPlan, path: string): Generator<readonly [path: string, plan: MountPlan]> {
  yield [path, plan];
  for (const [name, next] of plan.children) yield* partsOf(next, child(path, name));
}

/** Whether anything is mounted inside this mount, or inside one that it covers. */
export const hasMountsBeneath = ({ children, under }: MountPlan): boolean =>
  children.values().some((next) => next.mounted || hasMountsBeneath(next)) ||
  (under !== undefined && hasMountsBeneath(under));

/** What the plan has the kernel show at `path`, or at the nearest planned directory above it. */
export function sourceAt(root: MountPlan, path: string): MountSource {
  let plan = root;
  for (const name of namesOf(path)) {
    const next = plan.children.get(name);
    if (!next) break;
    plan = next;
  }
  return plan.shows;
}

export const isPlanned = (root: MountPlan, path: string): boolean =>
  namesOf(path).reduce<MountPlan | undefined>((plan, name) => plan?.children.get(name), root) !== undefined;

export const holdsStandIn = (plan: MountPlan): boolean =>
  plan.standsInFor !== undefined || plan.children.values().some(holdsStandIn);
