/** One draft's directory: a lock, a record, and a copy-on-write layer for each source. */
import { type CowOptions, CowTree, countSavedChanges, removeSaved } from "../../fs/cow/index.ts";
import { about, FsError, hasCode, ignoreMissing, isOutOfSpace } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { makeDirectories, readFile, writeAll } from "../../fs/io/files.ts";
import { PRIVATE_DIRECTORY } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Handle, Tree } from "../../fs/tree.ts";
import { ROLLED_BACK } from "../cow-stores.ts";
import { DRAFTS, findPrivate, makePrivate } from "../registry/directories.ts";
import { LOCK_FILE, lock, removeLockedDirectory } from "../registry/lock.ts";
import { checkDraftName } from "./name.ts";
import { type DraftLayer, type DraftRecord, readRecord, writeRecord } from "./record.ts";
import { isOverRoot, isSameOrigin, overlaps } from "./source.ts";
import { temporaryPaths } from "./temporary.ts";

const noSuchDraft = (name: string): FsError =>
  new FsError("ENOENT", "no such draft; changes --drafts lists them", name);

/** The canonical path of a draft's directory. */
export async function findDraft(name: string): Promise<string> {
  checkDraftName(name);
  const parent = await findPrivate(DRAFTS);
  const directory = parent && child(parent, name);
  if (!directory || !(await host.stat(directory).catch(ignoreMissing))) throw noSuchDraft(name);
  return directory;
}

/** A draft with no record has no layers yet, since the record is on disk before the first is made. */
export async function recordIn(directory: string): Promise<DraftRecord> {
  const record = await readRecord(directory);
  if (record) return record;
  if ((await layerDirectories(directory)).length > 0)
    throw new FsError("EIO", "the draft's record is missing", directory);
  return { created: new Date().toISOString(), layers: [] };
}

const layerDirectories = async (directory: string): Promise<string[]> =>
  (await host.list(directory)).flatMap(({ name, kind }) =>
    kind === "directory" ? [child(directory, name)] : [],
  );

interface AcquireOptions {
  readonly create: boolean;
  /** What others are told when they find the draft in use. */
  readonly holder: string;
  readonly warn: (message: string) => void;
}

/** A draft whose lock this process holds, which makes it the one writer. */
export class Draft {
  readonly name: string;
  readonly directory: string;
  readonly #lock: Handle;
  readonly #warn: AcquireOptions["warn"];
  /** The layers that are open, by id. */
  readonly #open = new Map<string, CowTree>();
  #record: DraftRecord;

  private constructor(
    name: string,
    directory: string,
    held: Handle,
    record: DraftRecord,
    warn: AcquireOptions["warn"],
  ) {
    this.#warn = warn;
    this.name = name;
    this.directory = directory;
    this.#lock = held;
    this.#record = record;
  }

  static async acquire(name: string, { create, holder, warn }: AcquireOptions): Promise<Draft> {
    const [directory, held] = await lockDraft(name, create);
    try {
      // The words are a courtesy, and a draft on a full disk must still open.
      await held.setattr({ size: 0 });
      await writeAll(held, Buffer.from(holder), 0).catch(() => {});
      const draft = new Draft(name, directory, held, await recordIn(directory), warn);
      await draft.#dropLeftovers();
      return draft;
    } catch (error) {
      await held.close();
      throw error;
    }
  }

  /** Removes a draft with all its changes. It needs neither the record nor the sources. */
  static async remove(name: string): Promise<void> {
    const [directory, held] = await lockDraft(name, false);
    await removeDraft(directory).finally(() => held.close());
  }

  get record(): DraftRecord {
    return this.#record;
  }

  get isInUse(): boolean {
    return this.#open.size > 0;
  }

  /** The layer that lies over `source`, which is added if it is new. `notes` go into the record too. */
  async layerFor(source: Omit<DraftLayer, "id">, notes: Partial<DraftRecord> = {}): Promise<DraftLayer> {
    const { layers } = this.#record;
    const known = layers.find((layer) => isSameOrigin(layer, source));
    const others = layers.filter((layer) => layer !== known);
    const clash = others.find((layer) => overlaps(layer, source));
    if (clash) {
      const why = `draft ${this.name} lies over ${clash.origin.join(", ")}, which overlaps this`;
      throw new FsError(
        "EEXIST",
        `${why}; bind the same source, or choose another name`,
        source.binding.source,
      );
    }
    if (known) this.#checkClosed(known);
    const binding = { ...source.binding, cow: (known ?? source).binding.cow };
    const layer = { ...source, binding, id: known?.id ?? `layer-${crypto.randomUUID()}` };
    await this.update({
      ...notes,
      layers: known ? layers.with(layers.indexOf(known), layer) : [...layers, layer],
    });
    return layer;
  }

  async update(changes: Partial<DraftRecord>): Promise<void> {
    const record = { ...this.#record, ...changes };
    // The same bind of a draft on a full disk must work.
    if (!Bun.deepEquals(record, this.#record)) await writeRecord(this.directory, record);
    this.#record = record;
  }

  async openLayer(layer: DraftLayer, lower: Tree, options: CowOptions = {}): Promise<CowTree> {
    this.#checkClosed(layer);
    const cow = await about(
      `draft ${this.name}`,
      CowTree.open(lower, child(this.directory, layer.id), options),
    );
    if (cow.rolledBack) this.#warn(`draft ${this.name}: ${ROLLED_BACK}`);
    this.#open.set(layer.id, cow);
    return cow;
  }

  /** A layer without changes is removed. Otherwise the record takes `layer` as it is given here. */
  async closeLayer(layer: DraftLayer): Promise<void> {
    const cow = this.#open.get(layer.id);
    if (!cow) return;
    this.#open.delete(layer.id);
    const { temporary } = this.#record;
    try {
      const paths = temporaryPaths(layer, cow, temporary);
      if (paths.length > 0) await cow.discard(paths);
    } finally {
      await (cow.count > 0 ? cow.close() : cow.destroy());
    }
    const layers = this.#record.layers.flatMap((each) =>
      each.id !== layer.id ? [each] : cow.count > 0 ? [layer] : [],
    );
    const changes = { layers, temporary: isOverRoot(layer) ? undefined : temporary };
    const before = this.#record;
    this.#record = { ...before, ...changes };
    if (layers.length > 0 && !Bun.deepEquals(before, this.#record))
      await writeRecord(this.directory, this.#record);
  }

  /** Gives up the lock. A draft without layers is removed. */
  async release(): Promise<void> {
    try {
      if (this.#record.layers.length === 0) await removeDraft(this.directory);
    } finally {
      await this.#lock.close();
    }
  }

  #checkClosed({ id, binding }: DraftLayer): void {
    if (this.#open.has(id))
      throw new FsError("EBUSY", `draft ${this.name} is already bound, on ${binding.target}`);
  }

  /** Does what a writer that was killed had no time to: drops its temporary files and its empty layers. */
  async #dropLeftovers(): Promise<void> {
    for (const layer of this.#record.layers) {
      const directory = child(this.directory, layer.id);
      if (this.#record.temporary && isOverRoot(layer)) {
        await this.openLayer(layer, host);
        // A draft on a full disk must still open, so that a discard can make room. The next writer tries again.
        await this.closeLayer(layer).catch((error) => isOutOfSpace(error) || Promise.reject(error));
      } else if ((await countSavedChanges(directory).catch(() => 1)) === 0) {
        await removeSaved(directory).catch(ignoreMissing);
        await this.update({ layers: this.#record.layers.filter((other) => other !== layer) });
      }
    }
  }
}

async function lockDraft(name: string, create: boolean): Promise<[directory: string, held: Handle]> {
  for (;;) {
    const directory = create ? await makeDraftDirectory(name) : await findDraft(name);
    const path = child(directory, LOCK_FILE);
    const held = await lock(directory).catch(async (error: unknown) => {
      if (!hasCode(error, "EBUSY")) return ignoreMissing(error);
      const holder = (await readFile(host, path).catch(() => "")).toString() || "another process";
      throw new FsError("EBUSY", `draft ${name} is in use by ${holder}`);
    });
    // The last holder may have removed the draft, and with it the file that we waited for.
    if (held && (await held.stat()).links > 0) return [directory, held];
    await held?.close();
  }
}

/** It needs no sync of its own, since a layer's first sync covers every directory above the layer. */
async function makeDraftDirectory(name: string): Promise<string> {
  checkDraftName(name);
  const directory = child(await makePrivate(DRAFTS), name);
  await about(directory, makeDirectories(host, directory, PRIVATE_DIRECTORY));
  return directory;
}

/** The layers go before the record that explains them, and the lock goes last. */
async function removeDraft(directory: string): Promise<void> {
  for (const layer of await layerDirectories(directory)) await removeSaved(layer);
  await removeLockedDirectory(directory);
}
