/** Which parts of the host a confined program's mirror withholds, under every name that the view has for them. */
import { type HostMount, hostMounts } from "../../fs/host/index.ts";
import { beneath, isWithin, parentOf, relativeTo } from "../../fs/path.ts";
import type { PathMap } from "../../namespace/collections/path-map.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { nearestMount } from "../../namespace/table.ts";
import { Aliases } from "../mirror/aliases.ts";
import { possibleSocketPaths } from "../mirror/host-sockets.ts";
import type { MirrorPolicy, Override } from "../mirror/overrides.ts";
import { isKernelPath } from "../mirror/places.ts";
import { PRIVATE_DEV, PRIVATE_PROC } from "./private-mounts.ts";

/** File systems that lead to the kernel, to devices or to other processes, as a chroot or a container has them. */
const KERNEL_TYPE =
  /^(proc|sysfs|devtmpfs|devpts|cgroup2?|mqueue|bpf|binfmt_misc|pstore|nfsd|rpc_pipefs|fusectl|(debug|trace|security|config|efivar|selinux)fs)$/;

const MASK: Override = { kind: "mask" };

export class ConfinedPolicy implements MirrorPolicy {
  /** The host's directories that are out of bounds, and what takes the place of each. */
  readonly #closedOnHost: Map<string, Override>;
  readonly #mounts = hostMounts();
  /** Looked for before the program starts, so that none is its own. */
  readonly #sockets: Promise<string[]>;
  readonly #closed = new WeakMap<Namespace, Map<string, Override>>();

  /** `secrets` are canonical directories of the host. */
  constructor(secrets: readonly string[]) {
    const strays = this.#mounts.filter(({ point, type }) => KERNEL_TYPE.test(type) && !isKernelPath(point));
    const masked = [
      ...secrets.flatMap((path) => this.#namesOnHost(path)),
      ...strays.map(({ point }) => point),
    ];
    this.#closedOnHost = new Map<string, Override>([
      ...masked.map((path) => [path, MASK] as const),
      ["/proc", { kind: "private", home: PRIVATE_PROC }],
      ["/dev", { kind: "private", home: PRIVATE_DEV }],
      ["/sys", { kind: "read-only", hostPath: "/sys" }],
    ]);
    this.#sockets = possibleSocketPaths().then((paths) => paths.flatMap((path) => this.#namesOnHost(path)));
  }

  async addOverrides(overrides: PathMap<Override>, namespace: Namespace): Promise<void> {
    const aliases = Aliases.of(namespace);
    // No socket answers through FUSE, whenever it is made, and whichever network namespace it belongs to.
    const inRun = aliases.roots.filter(
      ({ hostPath, isDirectory }) => isDirectory && isWithin("/run", hostPath),
    );
    const served = [...aliases.pathsOf("/run"), ...inRun.map(({ path }) => path)];
    for (const path of served) overrides.set(path, { kind: "serve" });

    for (const hostPath of await this.#sockets) {
      const byName = aliases.roots.filter((root) => root.hostPath === hostPath).map(({ path }) => path);
      for (const path of aliases.pathsOf(hostPath)) {
        if (byName.includes(path)) overrides.set(path, { kind: "socket", hostPath });
        else if (!this.isClosed(namespace, path)) overrides.set(path, MASK);
      }
    }
    for (const [path, override] of this.#closedIn(namespace)) overrides.set(path, override);
    for (const { path, pattern } of namespace.mask.rules) {
      const mayLackStandIn = parentOf(path) === "/" || this.isClosed(namespace, parentOf(path));
      if (pattern === undefined && mayLackStandIn) overrides.set(path, MASK);
    }
  }

  /** What the user has mounted inside a closed directory is open again. */
  isClosed(namespace: Namespace, path: string): boolean {
    for (const closed of this.#closedIn(namespace).keys()) {
      if (isWithin(closed, path) && isWithin(nearestMount(namespace.table.beneath, path), closed))
        return true;
    }
    return false;
  }

  holdsClosed(namespace: Namespace, path: string): boolean {
    return this.#closedIn(namespace)
      .keys()
      .some((closed) => isWithin(path, closed));
  }

  #closedIn(namespace: Namespace): Map<string, Override> {
    let closed = this.#closed.get(namespace);
    if (closed) return closed;
    closed = new Map();
    for (const [hostPath, override] of this.#closedOnHost) {
      for (const path of Aliases.of(namespace).pathsOf(hostPath)) closed.set(path, override);
    }
    this.#closed.set(namespace, closed);
    return closed;
  }

  /** The host's own bind mounts can give a file further names. */
  #namesOnHost(path: string): string[] {
    const holders = this.#mounts.filter(({ point }) => isWithin(point, path));
    const own = holders.reduce<HostMount | undefined>(
      (a, b) => (a && a.point.length > b.point.length ? a : b),
      undefined,
    );
    if (!own) return [path];
    const onDevice = beneath(own.root, relativeTo(own.point, path));
    return this.#mounts
      .filter(({ device, root }) => device === own.device && isWithin(root, onDevice))
      .map(({ point, root }) => beneath(point, relativeTo(root, onDevice)));
  }
}
