/**
 * A short memory of a server's answers about its files, "no such file" among them.
 *
 * Our own changes show at once. Each drops what it could have made false, under all of the file's
 * names, and drops everything if it cannot tell which those are. The trap is an answer that was on
 * its way during a change, and may be from before it: `changes` counts them, so that it is not kept.
 */

import { hasCode } from "../../../fs/error.ts";
import { nameOf, namesOf, parentOf } from "../../../fs/path.ts";
import type { Stat } from "../../../fs/tree.ts";
import type { RemoteEntry } from "../dialect.ts";

/** How long an answer that was fetched ahead is good for, on a mount that has no cache. */
const FETCHED_AHEAD_MS = 1000;
/** Past this many names, all is forgotten. */
const MOST_NODES = 100_000;
/** Memory is given back when nothing has been learnt for this long after the lifetime. */
const IDLE_MS = 30_000;

export type Topic = "stat" | "list" | "link" | "xattrs" | `xattr ${string}`;

interface Answer {
  /** Until the answer has come, and afterwards if it is a failure. */
  promise?: Promise<unknown> | undefined;
  value?: unknown;
  /** While it is on its way, the count of changes when it was asked for. */
  askedAfter: number | undefined;
  expires: number;
}

interface Node {
  readonly answers: Map<Topic, Answer>;
  children?: Map<string, Node>;
  /** The last attributes seen, however old. */
  last?: Stat;
  /** Of a directory: every name that it may have, folded. */
  names?: { readonly folded: Set<string>; readonly expires: number };
}

const newNode = (): Node => ({ answers: new Map() });

/** A server may take two spellings for one name, as macOS does. */
const fold = (name: string): string => name.normalize().toLowerCase();

export class MetadataCache {
  /** For how long answers are trusted. With 0, it holds only what was fetched ahead. */
  readonly lifetime: number;
  /** How many of our own changes have ended. */
  changes = 0;
  /** That count after each file's last change, and after the last that may have touched any file. */
  #changedAt = new Map<number, number>();
  #anyChangedAt = 0;
  #root = newNode();
  #nodesById = new Map<number, Node[]>();
  #nodeCount = 0;
  #idle: Timer | undefined;

  constructor(lifetime: number) {
    this.lifetime = lifetime;
  }

  /** Whether we may have changed this file since our changes numbered `changes`. */
  hasChanged(id: number, changes: number): boolean {
    return Math.max(this.#anyChangedAt, this.#changedAt.get(id) ?? 0) > changes;
  }

  /** An answer that is still good, or is on its way. */
  find<T>(path: string, topic: Topic): Promise<T> | undefined {
    const answer = this.#find(path)?.answers.get(topic);
    if (!answer) return undefined;
    const isGood =
      answer.askedAfter === undefined
        ? answer.expires > performance.now()
        : answer.askedAfter === this.changes;
    return isGood ? ((answer.promise ?? Promise.resolve(answer.value)) as Promise<T>) : undefined;
  }

  /** An answer that is here, is still good, and is no failure. */
  peek<T>(path: string, topic: Topic): T | undefined {
    const answer = this.#find(path)?.answers.get(topic);
    return answer && answer.expires > performance.now() ? (answer.value as T) : undefined;
  }

  /** The attributes that were last seen, which may be out of date. */
  lastStat(path: string): Stat | undefined {
    return this.#find(path)?.last;
  }

  /** Whether a listing that is still good rules out this path. */
  isAbsent(path: string): boolean {
    let node: Node | undefined = this.#root;
    for (const name of namesOf(path)) {
      const next: Node | undefined = node.children?.get(name);
      const { names } = node;
      if (!next?.last && names && names.expires > performance.now() && !names.folded.has(fold(name)))
        return true;
      if (!next) return false;
      node = next;
    }
    return false;
  }

  /** Keeps the answer that `asking` will give, and lets others wait for it meanwhile. */
  expect<T>(path: string, topic: Topic, asking: Promise<T>): Promise<T> {
    const node = this.#make(path);
    const askedAfter = this.changes;
    const answer: Answer = { promise: asking, askedAfter, expires: 0 };
    node.answers.set(topic, answer);
    asking.then(
      (value) => {
        const stat = topic === "stat" ? (value as Stat) : undefined;
        if (stat ? this.hasChanged(stat.id, askedAfter) : this.changes !== askedAfter) return;
        Object.assign(answer, this.#answer(value), { promise: undefined });
        if (stat) this.#see(node, stat);
      },
      (error: unknown) => {
        const isKept = hasCode(error, "ENOENT", "ENODATA", "ENOTSUP") && this.changes === askedAfter;
        Object.assign(answer, { askedAfter: undefined, expires: isKept ? this.#expiry() : 0 });
        if (topic === "stat" && hasCode(error, "ENOENT")) this.#see(node, undefined);
      },
    );
    return asking;
  }

  /** What a listing says of its entries. */
  learnEntries(directory: string, entries: readonly RemoteEntry[]): void {
    const parent = this.#make(directory);
    const noXattrs = this.#answer([]);
    for (const { name, stat, lacksXattrs } of entries) {
      if (!stat) continue;
      const node = this.#makeChild(parent, name);
      this.#learnStat(node, stat);
      if (lacksXattrs) node.answers.set("xattrs", noXattrs);
    }
  }

  learnStat(path: string, stat: Stat): void {
    const node = this.lifetime > 0 ? this.#make(path) : this.#find(path);
    if (node) this.#learnStat(node, stat);
  }

  learnNames(directory: string, entries: readonly RemoteEntry[]): void {
    const folded = new Set(entries.map(({ name }) => fold(name)));
    this.#make(directory).names = { folded, expires: this.#expiry() };
  }

  forget(path: string, topic: Topic): void {
    this.#find(path)?.answers.delete(topic);
  }

  forgetAll(): void {
    this.changes++;
    this.#clear();
  }

  /** After we have changed a file's contents or attributes. */
  fileChanged(path: string, id: number | undefined = this.lastStat(path)?.id): void {
    this.changes++;
    if (id === undefined || this.#changedAt.size >= MOST_NODES) {
      this.#clear();
      return;
    }
    this.#changedAt.set(id, this.changes);
    for (const node of [this.#find(path), ...(this.#nodesById.get(id) ?? [])]) node?.answers.clear();
  }

  /** After we have made, removed or replaced a name. A union may then show another file under it. */
  nameChanged(path: string): void {
    const [directory, name] = [this.lastStat(parentOf(path)), nameOf(path)];
    const replaced = this.lastStat(path);
    if (replaced) this.fileChanged(path, replaced.id);
    this.#anyChangedAt = ++this.changes;
    if (!directory) {
      this.#clear();
      return;
    }
    for (const node of this.#nodesById.get(directory.id) ?? []) {
      const child = node.children?.get(name);
      if (child) this.#see(child, undefined);
      node.children?.delete(name);
      node.answers.delete("stat");
      node.answers.delete("list");
      node.names?.folded.add(fold(name));
    }
  }

  /** Without a cache, attributes only serve to drop what they contradict. */
  #learnStat(node: Node, stat: Stat): void {
    this.#see(node, stat);
    if (this.lifetime > 0) node.answers.set("stat", this.#answer(stat));
  }

  #expiry(): number {
    return performance.now() + (this.lifetime || FETCHED_AHEAD_MS);
  }

  #answer(value: unknown): Answer {
    return { value, askedAfter: undefined, expires: this.#expiry() };
  }

  /** What was known of another file, or of an earlier state of this one, goes. */
  #see(node: Node, stat: Stat | undefined): void {
    const { last } = node;
    node.last = stat;
    if (last && (last.id !== stat?.id || last.ctime !== stat.ctime)) {
      for (const topic of node.answers.keys()) if (topic !== "stat") node.answers.delete(topic);
    }
    if (last?.id === stat?.id) return;
    if (last) {
      const others = this.#nodesById.get(last.id)?.filter((other) => other !== node) ?? [];
      if (others.length > 0) this.#nodesById.set(last.id, others);
      else this.#nodesById.delete(last.id);
      node.children = undefined;
      node.names = undefined;
    }
    if (stat && !this.#nodesById.get(stat.id)?.push(node)) this.#nodesById.set(stat.id, [node]);
  }

  #find(path: string): Node | undefined {
    if (this.#nodeCount === 0) return undefined;
    let node: Node | undefined = this.#root;
    for (const name of namesOf(path)) node = node?.children?.get(name);
    return node;
  }

  #make(path: string): Node {
    if (this.#nodeCount >= MOST_NODES) this.#clear();
    this.#nodeCount ||= 1;
    this.#idle ??= setTimeout(() => this.#clear(), this.lifetime + IDLE_MS).unref();
    this.#idle.refresh();
    return namesOf(path).reduce((node, name) => this.#makeChild(node, name), this.#root);
  }

  #makeChild(parent: Node, name: string): Node {
    parent.children ??= new Map();
    let node = parent.children.get(name);
    if (!node) {
      node = newNode();
      parent.children.set(name, node);
      this.#nodeCount++;
    }
    return node;
  }

  #clear(): void {
    this.#anyChangedAt = this.changes;
    this.#changedAt = new Map();
    clearTimeout(this.#idle);
    this.#idle = undefined;
    this.#root = newNode();
    this.#nodesById = new Map();
    this.#nodeCount = 0;
  }
}
