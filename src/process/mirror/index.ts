/** Gives each View a mirror, when its first program needs one. */
import { uninterruptibly } from "../../fs/interrupt.ts";
import { Turns } from "../../fs/turns.ts";
import type { View } from "../../namespace/view.ts";
import { Base } from "./base.ts";
import { Mirror, type Stay, type Warn } from "./mirror.ts";
import { MountNamespace } from "./mount-namespace.ts";

interface Lodging {
  readonly turns: Turns;
  mirror?: Mirror;
  /** The copy of the host's mounts that the mirror was made from. */
  edition?: number;
}

const lodgings = new WeakMap<View, Lodging>();

/** A place for one program in an exact mirror of the view as it is now. */
export function stayIn(view: View, warn: Warn): Promise<Stay> {
  const lodging = lodgings.get(view) ?? { turns: new Turns() };
  lodgings.set(view, lodging);
  return lodging.turns.take(() => uninterruptibly(() => admit(lodging, view, warn)));
}

async function admit(lodging: Lodging, view: View, warn: Warn): Promise<Stay> {
  const base = await Base.open();
  const edition = await base.edition();
  if (edition !== lodging.edition) await lodging.mirror?.retire();
  const stay = await lodging.mirror?.admit(warn);
  if (stay) return stay;

  const mirror = new Mirror(view, await MountNamespace.open(base, view));
  Object.assign(lodging, { mirror, edition });
  return mirror.open(warn).catch(async (error: unknown) => {
    await mirror.retire();
    throw error;
  });
}

/** Lets the view's mirror go when its programs have ended. */
export function release(view: View): void {
  const lodging = lodgings.get(view);
  void lodging?.turns.take(async () => lodging.mirror?.retire());
}
