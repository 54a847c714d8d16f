/** The mirror's side of passing its FUSE mount to another process; src/cli/lasting tells why. */
import type { SavedMount } from "../../fuse/kernel/handover.ts";
import type { FuseOptions } from "../../fuse/kernel/options.ts";
import type { KernelServer } from "../../fuse/kernel/server.ts";
import type { View } from "../../namespace/view.ts";
import { isHungUp } from "../../sys/process.ts";
import { ServedTree } from "./served-tree.ts";
import { SourceNumbers } from "./source-numbers.ts";

/** What the mount was made with, and a successor must keep to. */
export type MountSettings = Pick<FuseOptions, "beneath" | "singleUser" | "kernelChecksPermissions">;

export interface LiveMount {
  readonly server: KernelServer;
  /** The descriptor of /dev/fuse. */
  readonly device: number;
  readonly settings: MountSettings;
}

export interface SuspendedMount {
  readonly view: View;
  readonly device: number;
  /** Of open files that the successor could not open itself, and of those that hold locks. */
  readonly descriptors: readonly number[];
  /** Plain data. */
  readonly state: { readonly settings: MountSettings; readonly saved: SavedMount };
}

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
    inUse().map(async ([{ server, device, settings }, view]) => {
      const { saved, descriptors } = await server.suspend();
      return { view, device, descriptors, state: { settings, saved } };
    }),
  );
}

export async function resumeMount({
  view,
  device,
  descriptors,
  state,
}: SuspendedMount): Promise<KernelServer> {
  const { serveFuse } = await import("../../fuse/kernel/server.ts");
  const numbers = new SourceNumbers(view.current);
  const server = serveFuse(new ServedTree(view).tree, device, {
    ...state.settings,
    shownNumber: (path, stat) => numbers.at(path, stat),
    resume: { saved: state.saved, descriptors },
  });
  view.onChange(({ path }) => server.invalidate(path));
  return server;
}
