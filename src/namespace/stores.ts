import type { Namespace } from "./namespace.ts";
import type { Layer, MountNode, Place, Store, Submounts } from "./place.ts";

/** Every store that a namespace can still reach, through covered mounts and bound sources too. */
export const storesOf = ({ table }: Namespace): Set<Store> => storesBehind(table);

export function storesBehind(top: Place | MountNode): Set<Store> {
  const stores = new Set<Store>();
  const visited = new Set<object>();
  const pending: (Place | { layers: Iterable<Layer>; beneath: Submounts })[] = [top];
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (visited.has(next)) continue;
    visited.add(next);
    if ("branch" in next) {
      stores.add(next.branch.store);
      if (next.branch.lower) pending.push(next.branch.lower);
      continue;
    }
    for (const { place, covers } of next.layers)
      pending.push(place, ...(covers ? [{ layers: [], beneath: covers }] : []));
    for (const node of next.beneath.values()) pending.push(node);
  }
  return stores;
}
