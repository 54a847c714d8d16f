/** The Landlock domain that keeps a confined program's signals and Unix connections among its own processes. */
import { constants } from "node:fs";
import { isWithin, parentOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { leavesOf, needsServer } from "../../namespace/place.ts";
import { O_PATH } from "../../sys/constants.ts";
import {
  hasLandlockResolveUnix,
  LANDLOCK_ACCESS_FS_REFER,
  LANDLOCK_ACCESS_FS_RESOLVE_UNIX,
  LANDLOCK_RULE_PATH_BENEATH,
  pathBeneath,
  rulesetAttributes,
  SYS_LANDLOCK_ADD_RULE,
  SYS_LANDLOCK_CREATE_RULESET,
  SYS_LANDLOCK_RESTRICT_SELF,
} from "../../sys/landlock.ts";
import { Aliases } from "../mirror/aliases.ts";
import type { SyscallList } from "../syscall-list.ts";

/** The paths of a view at which a directory is mounted, or a socket of the host. */
export interface MountPoints {
  readonly directories: readonly string[];
  readonly sockets: readonly string[];
}

export interface Grants extends MountPoints {
  /** Our descriptors that the program gets copies of. */
  readonly descriptors: readonly number[];
}

export async function mountPointsOf(namespace: Namespace): Promise<MountPoints> {
  const [mounts, { roots }] = [namespace.mounts(), Aliases.of(namespace)];
  const sockets: string[] = [];
  for (const { path, isDirectory } of roots) {
    if (!isDirectory && (await namespace.stat(path).catch(() => undefined))?.kind === "socket")
      sockets.push(path);
  }
  const directories = new Set([
    ...mounts.flatMap(({ path, layers }) => (layers[0]?.root.kind === "directory" ? [path] : [])),
    ...roots.flatMap(({ path, isDirectory }) => (isDirectory ? [path] : [])),
    ...namespace.mask.rules.map(({ path, pattern }) => (pattern === undefined ? parentOf(path) : path)),
  ]);
  // A program's start must not wait for a server.
  const remote = mounts.filter(({ layers }) => layers.some(({ place }) => leavesOf(place).some(needsServer)));
  return {
    directories: [...directories].filter((path) => !remote.some((mount) => isWithin(mount.path, path))),
    sockets,
  };
}

/** Needs Landlock's scopes. The child is left with no other descriptors of ours than the granted ones. */
export function enterLandlockDomain(calls: SyscallList, { descriptors, directories, sockets }: Grants): void {
  // The paths may lead through our FUSE mount, which a child that holds its device must not enter.
  calls.closeAllExcept(descriptors);
  const withheld = hasLandlockResolveUnix() ? LANDLOCK_ACCESS_FS_RESOLVE_UNIX | LANDLOCK_ACCESS_FS_REFER : 0n;
  const attributes = rulesetAttributes(withheld);
  const ruleset = calls.call("syscall", SYS_LANDLOCK_CREATE_RULESET, attributes, attributes.byteLength, 0);

  // A rule holds a descriptor's number, and is laid out before the child runs. The kernel gives the lowest that is free.
  const fd = lowestFree([...descriptors, lowestFree(descriptors)]);
  const grant = (make: "call" | "attempt", path: string, rights: bigint): void => {
    calls[make]("open", path, O_PATH | constants.O_NOFOLLOW);
    calls[make](
      "syscall",
      SYS_LANDLOCK_ADD_RULE,
      ruleset,
      LANDLOCK_RULE_PATH_BENEATH,
      pathBeneath(rights, fd),
      0,
    );
    calls[make]("close", fd);
  };
  if (withheld !== 0n) {
    // Landlock withholds this right as soon as it withholds any other over files.
    grant("call", "/", LANDLOCK_ACCESS_FS_REFER);
    // From a directory that is unmounted while the program is in it, no way leads up to that rule.
    for (const path of directories) grant("attempt", path, LANDLOCK_ACCESS_FS_REFER);
    for (const path of sockets) grant("attempt", path, LANDLOCK_ACCESS_FS_RESOLVE_UNIX);
  }
  calls.call("syscall", SYS_LANDLOCK_RESTRICT_SELF, ruleset, 0);
}

function lowestFree(taken: readonly number[]): number {
  let fd = 0;
  while (taken.includes(fd)) fd++;
  return fd;
}
