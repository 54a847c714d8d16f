/**
 * Shows a View to programs, which know only the kernel's mounts.
 *
 * Each View gets a private mount namespace, its mirror, when its first program needs one. The rule
 * is that whatever can be a kernel bind mount is one, and FUSE serves the rest. The trap is that the
 * kernel drops a mount when the name under it goes, and that the host changes behind our back, so a
 * mirror is checked before each program and replaced when it cannot be mended.
 */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import type { View } from "../../namespace/view.ts";
import { type SuspendedMount, suspendMounts } from "./handover.ts";
import { HostMounts } from "./host-mounts.ts";
import { type Lease, Mirror, type Warn } from "./mirror.ts";
import { MountNamespace } from "./mount-namespace.ts";

interface Slot {
  readonly mutex: Mutex;
  mirror?: Mirror;
  /** The copy of the host's mounts that the mirror was made from. */
  generation?: number;
}

const slots = new WeakMap<View, Slot>();

/** A place for one program in an exact mirror of the view as it is now. It has no more privileges there than we have. */
export async function leaseMirror(view: View, warn: Warn): Promise<Lease> {
  const slot = slots.get(view) ?? { mutex: new Mutex() };
  slots.set(view, slot);
  const host = await HostMounts.open();
  const leasing = slot.mutex.runExclusive(() => uninterruptibly(() => leaseIn(slot, host, view, warn)));
  const lease = await unlessAbandoned(leasing);
  return {
    release: lease.release,
    enter() {
      const calls = lease.enter();
      host.user?.dropPrivileges(calls);
      return calls;
    },
  };
}

/** A layer that hangs can hold up the work on a mirror for ever, but not a user who presses Ctrl-C. */
export function unlessAbandoned<Held extends { release(): void }>(taking: Promise<Held>): Promise<Held> {
  return unlessInterrupted(taking).catch((error: unknown) => {
    taking.then((held) => held.release()).catch(() => {});
    throw error;
  });
}

async function leaseIn(slot: Slot, host: HostMounts, view: View, warn: Warn): Promise<Lease> {
  const generation = await host.generation();
  if (generation !== slot.generation) await slot.mirror?.retire();
  const lease = await slot.mirror?.lease(warn);
  if (lease) return lease;

  const mirror = new Mirror(view, await MountNamespace.open(host, view));
  Object.assign(slot, { mirror, generation });
  return mirror.open(warn);
}

/** Lets the view's mirror go when its programs have ended. */
export function release(view: View): void {
  const slot = slots.get(view);
  void slot?.mutex.runExclusive(async () => slot.mirror?.retire());
}

/** Closes every mirror, and stops serving the FUSE mounts that programs still hold. */
export function suspendAll(): Promise<SuspendedMount[]> {
  Mirror.closeAll();
  return suspendMounts();
}
