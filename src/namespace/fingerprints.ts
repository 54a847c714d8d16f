import { isLeaf, type Layer, type MountNode, type Place, type Submounts } from "./place.ts";

/** Numbers tables and places so that two get one number exactly when they behave alike. */
export class Fingerprints {
  readonly #numbers = new Map<unknown, number>();
  readonly #known = new Map<Place | MountNode, number>();

  ofPoint(point: MountNode | undefined): number | undefined {
    return point && this.#once(point, () => [this.#ofLayers(point.layers), this.#ofBeneath(point.beneath)]);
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
    return Array.from(beneath, ([name, point]) => `${name}/${this.ofPoint(point)}`).sort();
  }

  #once(thing: Place | MountNode, parts: () => unknown[]): number {
    const shape = this.#known.get(thing) ?? this.#number(JSON.stringify(parts()));
    this.#known.set(thing, shape);
    return shape;
  }

  #number(key: unknown): number {
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#numbers.size);
    return this.#numbers.get(key) as number;
  }
}
