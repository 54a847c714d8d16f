/** Gives each View a mirror, when its first program needs one. */
import { uninterruptibly } from "../../fs/interrupt.ts";
import type { View } from "../../namespace/view.ts";
import { Base } from "./base.ts";
import { Mirror, type Stay, type Warn } from "./mirror.ts";

interface Lodging {
  mirror?: Mirror | undefined;
  turn: Promise<unknown>;
}

const lodgings = new WeakMap<View, Lodging>();

/** A place for one program in an exact mirror of the view as it is now. */
export function stayIn(view: View, warn: Warn): Promise<Stay> {
  const lodging: Lodging = lodgings.get(view) ?? { turn: Promise.resolve() };
  lodgings.set(view, lodging);
  const staying = lodging.turn.then(() => uninterruptibly(() => admit(lodging, view, warn)));
  lodging.turn = staying.catch(() => {});
  return staying;
}

async function admit(lodging: Lodging, view: View, warn: Warn): Promise<Stay> {
  const base = await Base.open();
  const edition = await base.edition();
  if (lodging.mirror && (await lodging.mirror.refresh(edition))) return lodging.mirror.admit(warn);
  vacate(lodging);
  lodging.mirror = await Mirror.build(base, edition, view, warn);
  return lodging.mirror.admit(warn);
}

function vacate(lodging: Lodging): void {
  lodging.mirror?.retire();
  lodging.mirror = undefined;
}

/** Lets the view's mirror go when its programs have ended. */
export function release(view: View): void {
  const lodging = lodgings.get(view);
  if (lodging) lodging.turn = lodging.turn.then(() => vacate(lodging));
}
