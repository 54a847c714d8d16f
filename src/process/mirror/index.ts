/** Gives each View a mirror, when its first program needs one. */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import type { View } from "../../namespace/view.ts";
import { HostMounts } from "./host-mounts.ts";
import { type Lease, Mirror, type Warn } from "./mirror.ts";
import { MountNamespace } from "./mount-namespace.ts";

interface Lodging {
  readonly turns: Mutex;
  mirror?: Mirror;
  /** The copy of the host's mounts that the mirror was made from. */
  edition?: number;
}

const lodgings = new WeakMap<View, Lodging>();

/** A place for one program in an exact mirror of the view as it is now. */
export function leaseMirror(view: View, warn: Warn): Promise<Lease> {
  const lodging = lodgings.get(view) ?? { turns: new Mutex() };
  lodgings.set(view, lodging);
  return lodging.turns.runExclusive(() => uninterruptibly(() => admit(lodging, view, warn)));
}

async function admit(lodging: Lodging, view: View, warn: Warn): Promise<Lease> {
  const host = await HostMounts.open();
  const edition = await host.generation();
  if (edition !== lodging.edition) await lodging.mirror?.retire();
  const stay = await lodging.mirror?.lease(warn);
  if (stay) return stay;

  const mirror = new Mirror(view, await MountNamespace.open(host, view));
  Object.assign(lodging, { mirror, edition });
  return mirror.open(warn).catch(async (error: unknown) => {
    await mirror.retire();
    throw error;
  });
}

/** Lets the view's mirror go when its programs have ended. */
export function release(view: View): void {
  const lodging = lodgings.get(view);
  void lodging?.turns.runExclusive(async () => lodging.mirror?.retire());
}
