/** The overlay and its journal, kept in step: an edit is written before it is applied. */
import type { Tree } from "../tree.ts";
import { type Attributes, Inode } from "./inode.ts";
import type { InodeNumbers } from "./inode-numbers.ts";
import { type Intent, Journal, type Line, replay } from "./journal.ts";
import { type Edit, Overlay, type Pair } from "./overlay.ts";

/** The journal is rewritten when it has grown to twice its last size, and by this much more. */
const SLACK = 16 * 1024 * 1024;
const SLOTS_IN_A_LINE = 1000;

export interface Saved {
  readonly overlay: Overlay;
  readonly intent: Intent | undefined;
  /** The highest inode number so far. */
  readonly lastNumber: number;
  readonly end: number;
}

/** Reads what `directory` holds, and changes nothing. */
export async function load(directory: Tree, ids: InodeNumbers): Promise<Saved> {
  const overlay = new Overlay();
  const inodes = new Map<number, Inode>();
  let intent: Intent | undefined;
  let lastNumber = 0;
  const known = (number: number, attributes?: Attributes): Inode => {
    const inode = inodes.get(number) ?? (attributes && new Inode(number, ids.fresh(), attributes));
    if (!inode) throw new RangeError("unknown inode");
    inodes.set(number, inode);
    lastNumber = Math.max(lastNumber, number);
    return inode;
  };
  const end = await replay(directory, (line) => {
    const edit: Edit = { slots: new Map(), attributes: new Map() };
    for (const [number, next] of line.inodes ?? []) edit.attributes.set(known(number, next), next);
    for (const [path, pair] of line.slots ?? []) {
      edit.slots.set(path, pair && { base: pair.base, inode: pair.inode ? known(pair.inode) : undefined });
    }
    overlay.apply(edit);
    if (line.intent !== undefined) intent = line.intent ?? undefined;
  });
  overlay.settle();
  return { overlay, intent, lastNumber, end };
}

export class Ledger {
  readonly overlay: Overlay;
  readonly #journal: Journal;
  #intent: Intent | undefined;
  #compactSize = 0;

  private constructor(saved: Saved, journal: Journal) {
    this.overlay = saved.overlay;
    this.#intent = saved.intent;
    this.#journal = journal;
  }

  static async open(directory: Tree, saved: Saved): Promise<Ledger> {
    return new Ledger(saved, await Journal.open(directory, saved.end));
  }

  get intent(): Intent | undefined {
    return this.#intent;
  }

  /** Records a step of a commit before it starts, or with undefined that it is over. */
  async intend(intent: Intent | undefined): Promise<void> {
    await this.#journal.append({ intent: intent ?? null });
    this.#intent = intent;
  }

  /** Makes `edit` last. The caller then applies it to the overlay. */
  async record({ slots, attributes }: Edit): Promise<void> {
    if (slots.size === 1 && slots.has("/") && !slots.get("/") && !this.#intent) return this.#journal.clear();
    if (this.#journal.size > 2 * this.#compactSize + SLACK) await this.#compact();
    const placed = new Set(Array.from(slots.values(), (pair) => pair?.inode));
    // A file without a name lasts only while it is open.
    const named = [...attributes].filter(([inode]) => inode.slots.size > 0 || placed.has(inode));
    if (slots.size > 0 || named.length > 0) await this.#journal.append(lineOf(named, [...slots]));
  }

  sync(): Promise<void> {
    return this.#journal.sync();
  }

  close(): Promise<void> {
    return this.#journal.close();
  }

  /** A long journal is still a right one, so a failure only puts this off. */
  async #compact(): Promise<void> {
    await this.#journal.rewrite(this.#snapshot()).catch(() => {});
    this.#compactSize = this.#journal.size;
  }

  *#snapshot(): Generator<Line> {
    const all = this.overlay.within(["/"]);
    for (let start = 0; start < all.length; start += SLOTS_IN_A_LINE) {
      const slots = all.slice(start, start + SLOTS_IN_A_LINE);
      yield lineOf(
        slots.flatMap(({ inode }) => (inode ? [[inode, inode.attributes] as const] : [])),
        slots.map((slot) => [slot.path, slot]),
      );
    }
    if (this.#intent) yield { intent: this.#intent };
  }
}

function lineOf(
  inodes: readonly (readonly [Inode, Attributes])[],
  slots: readonly (readonly [string, Pair | undefined])[],
): Line {
  return {
    inodes: inodes.map(([inode, attributes]) => [inode.number, attributes]),
    slots: slots.map(([path, pair]) =>
      pair ? [path, { base: pair.base, inode: pair.inode?.number }] : [path],
    ),
  };
}
