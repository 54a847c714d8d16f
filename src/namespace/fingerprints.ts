import type { Namespace } from "./namespace.ts";
import { isLeaf, type Layer, type MountNode, type Place, type Submounts } from "./place.ts";

/** Numbers namespaces so that two get one number exactly when they behave alike. */
export class Fingerprints {
  readonly #numbers = new Map<unknown, number>();
  readonly #known = new Map<Place | MountNode, number>();

  of({ table, mask }: Namespace): number {
    const rules = new Set(mask.rules.map(({ path, pattern }) => JSON.stringify([path, pattern])));
    return this.#number(JSON.stringify([this.#ofNode(table), [...rules].sort()]));
  }

  #ofNode(node: MountNode): number {
    return this.#once(node, () => [this.#ofLayers(node.layers), this.#ofBeneath(node.beneath)]);
  }

  #ofPlace(place: Place | undefined): number | undefined {
    if (!place) return undefined;
    return this.#once(place, () =>
      isLeaf(place)
        ? [this.#number(place.branch.store), place.path, place.readOnly, this.#ofPlace(place.branch.lower)]
        : [this.#ofLayers(place.layers), this.#ofBeneath(place.beneath), place.readOnly, place.recursive],
    );
  }

  #ofLayers(layers: Iterable<Layer>): unknown[] {
    return Array.from(layers, ({ place, binding: { source, create, recursive }, covers }) => [
      [source, create, recursive, this.#ofPlace(place)],
      covers && this.#ofBeneath(covers),
    ]);
  }

  #ofBeneath(beneath: Submounts): string[] {
    return Array.from(beneath, ([name, node]) => `${name}/${this.#ofNode(node)}`).sort();
  }

  #once(thing: Place | MountNode, parts: () => unknown[]): number {
    const fingerprint = this.#known.get(thing) ?? this.#number(JSON.stringify(parts()));
    this.#known.set(thing, fingerprint);
    return fingerprint;
  }

  #number(key: unknown): number {
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#numbers.size);
    return this.#numbers.get(key) as number;
  }
}
