/** Fixes what a bind's source means, once. */
import { FsError } from "../fs/error.ts";
import { isLeaf, type Place, placeOf } from "./place.ts";

/** Binding a union onto itself doubles it, so a few lines could otherwise make one lookup take years. */
const MOST_NESTED_LAYERS = 10_000;

/** `place`, cut loose from the walk that found it and fit to be a layer. */
export function detach(place: Place): Place {
  if (isLeaf(place)) return { branch: { ...place.branch }, path: place.path, readOnly: place.readOnly };
  const only = place.layers.length === 1 && place.beneath.size === 0 ? place.layers[0] : undefined;
  if (only && !place.leadsToMount) return detach(placeOf(place, only));
  if (weightOf(place) > MOST_NESTED_LAYERS) {
    throw new FsError("ELOOP", `a source may be made of at most ${MOST_NESTED_LAYERS} layers`);
  }
  return place.within || place.leadsToMount ? { ...withoutSeen(place), within: undefined } : place;
}

/** Drops the attributes that a walk left on the leaves, which would go stale. */
function withoutSeen<P extends Place>(place: P): P {
  if (isLeaf(place)) return { ...place, seen: undefined };
  if (!place.within && !place.leadsToMount) return place;
  return { ...place, layers: place.layers.map((layer) => ({ ...layer, place: withoutSeen(layer.place) })) };
}

const weights = new WeakMap<Place, number>();

function weightOf(place: Place): number {
  if (isLeaf(place)) return 1;
  const weight = weights.get(place) ?? place.layers.reduce((sum, layer) => sum + weightOf(layer.place), 1);
  weights.set(place, weight);
  return weight;
}
