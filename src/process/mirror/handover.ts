/** The mirror's side of passing its FUSE mount to another process; src/cli/lasting tells why. */
import { atMost } from "../../fs/async/race.ts";
import type { MountHandover } from "../../fuse/kernel/handover.ts";
import type { KernelServer } from "../../fuse/kernel/server.ts";
import type { View } from "../../namespace/view.ts";
import { isHungUp } from "../../sys/process.ts";
import { accessPathsOf } from "./access-paths.ts";
import type { FuseMount } from "./mount-again.ts";
import { ServedTree } from "./served-tree.ts";
import { SourceNumbers } from "./source-numbers.ts";

export interface LiveMount extends FuseMount {
  readonly server: KernelServer;
}

export interface SuspendedMount extends FuseMount, MountHandover {
  readonly view: View;
}

const RESUME_MS = 500;

const live = new Map<LiveMount, View>();

/** Keeps track of a mount until the kernel hangs up, which may be long after its mirror has closed. */
export function trackMount(mount: LiveMount, view: View): void {
  live.set(mount, view);
  void mount.server.ended.then(() => live.delete(mount));
}

/** Call once every mirror has closed: the mounts that still exist then are held by programs. */
export async function suspendMounts(): Promise<SuspendedMount[]> {
  const inUse = (): [LiveMount, View][] => [...live].filter(([{ device }]) => !isHungUp(device));
  // A child of ours that is raising inotify events holds its mount too.
  await Promise.all(inUse().map(([{ server }]) => server.refresh()));
  return Promise.all(
    inUse().map(async ([{ server, ...mount }, view]) => ({ ...mount, ...(await server.suspend()), view })),
  );
}

export async function resumeMount({
  view,
  saved,
  descriptors,
  ...mount
}: SuspendedMount): Promise<KernelServer> {
  const { serveFuse } = await import("../../fuse/kernel/server.ts");
  const { mountAgain } = await import("./mount-again.ts");
  const numbers = new SourceNumbers(view.current);
  const server = serveFuse(new ServedTree(view).tree, mount.device, {
    ...mount.settings,
    shownNumber: (path, stat) => numbers.at(path, stat),
    accessPaths: accessPathsOf(view),
    enterMount: () => mountAgain(mount),
    resume: { saved, descriptors },
  });
  view.onChange(({ path }) => server.invalidate(path));
  // What is changed after the shell has ended must raise its event, but a silent server must not keep it.
  await atMost(RESUME_MS, server.resumed);
  return server;
}
