interface Chain<Item> {
  readonly item: Item;
  readonly inner: Chain<Item> | undefined;
}

/** A list that never changes. To add at either end takes one node, and shares the rest with the old list. */
export class Deque<Item> {
  /** Each half starts at its outer end. The front is empty only if the deque is. */
  readonly #front: Chain<Item> | undefined;
  readonly #back: Chain<Item> | undefined;
  readonly size: number;

  private constructor(front: Chain<Item> | undefined, back: Chain<Item> | undefined, size: number) {
    this.#front = front;
    this.#back = back;
    this.size = size;
  }

  static of<Item>(items: readonly Item[]): Deque<Item> {
    let deque = new Deque<Item>(undefined, undefined, 0);
    for (const item of items) deque = deque.append(item);
    return deque;
  }

  get first(): Item | undefined {
    return this.#front?.item;
  }

  prepend(item: Item): Deque<Item> {
    return new Deque({ item, inner: this.#front }, this.#back, this.size + 1);
  }

  append(item: Item): Deque<Item> {
    return this.#front
      ? new Deque(this.#front, { item, inner: this.#back }, this.size + 1)
      : this.prepend(item);
  }

  toArray(): Item[] {
    return itemsOf(this.#front).concat(itemsOf(this.#back).reverse());
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.toArray().values();
  }
}

function itemsOf<Item>(chain: Chain<Item> | undefined): Item[] {
  const items: Item[] = [];
  for (let link = chain; link; link = link.inner) items.push(link.item);
  return items;
}
