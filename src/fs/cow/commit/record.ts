/**
 * What a commit has done to the source and has yet to tell the overlay. Once told, a slot has nothing
 * left to say and goes, and its data file with it. So the source is synced first.
 */
import { inBatches } from "../../async/concurrently.ts";
import { syncFiles } from "../../durability.ts";
import { ignoreAbsence } from "../../error.ts";
import type { Stat } from "../../tree.ts";
import { aclsOf, type Baseline, baselineOfStat } from "../baseline.ts";
import { attributesOf, borrowing, type Inode, sourcePathsOf } from "../inode.ts";
import type { Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import { Transaction } from "../transaction.ts";
import type { NamedSlot } from "./steps.ts";

export class CommitRecord {
  /** Files whose attributes, and directories whose entries, have changed since the last sync. */
  readonly unsynced = new Set<string>();
  readonly #state: CowState;
  readonly #selection: Selection;
  readonly #absent = new Set<string>();
  readonly #merged = new Set<string>();
  readonly #files = new Map<Inode, string[]>();
  /** With whether each has been given its attributes. */
  readonly #directories = new Map<Inode, { readonly path: string; readonly isFinished: boolean }>();
  readonly #stats = new Map<string, Stat | undefined>();
  /** For a source that has layers, the one that each of those paths is in. */
  readonly #layers = new Map<string, number | undefined>();

  /** The flags that files have yet to get. */
  finalFlags: ReadonlyMap<string, number> = new Map();

  constructor(state: CowState, selection: Selection) {
    this.#state = state;
    this.#selection = selection;
  }

  /** The source has none of what it had at and beneath `path`. */
  removed(path: string): void {
    this.#absent.add(path);
  }

  placed({ path, inode }: NamedSlot): void {
    if (inode.kind === "directory") this.#directories.set(inode, { path, isFinished: false });
    else this.#files.getOrInsertComputed(inode, () => []).push(path);
  }

  /** The source already had this new directory, and its entries will now show in it. */
  merged(directory: NamedSlot): void {
    this.placed(directory);
    this.#merged.add(directory.path);
  }

  async finished({ path, inode }: NamedSlot): Promise<void> {
    this.#stats.set(path, await this.#state.source.stat(path));
    this.#directories.set(inode, { path, isFinished: true });
    this.unsynced.add(path);
  }

  /** Looks at what has been placed. Call it before a directory gets a mode that may keep us out. */
  async examine(): Promise<void> {
    const paths = Array.from(this.#directories.values(), ({ path }) => path);
    for (const [inode, placed] of this.#files) {
      for (const path of placed) paths.push(path);
      for (const path of namesInSource(inode)) paths.push(path);
    }
    const unknown = paths.filter((path) => !this.#stats.has(path));
    const stats = await inBatches(unknown, (path) => this.#state.source.stat(path).catch(ignoreAbsence));
    for (const [index, path] of unknown.entries()) this.#stats.set(path, stats[index]);
    const { source, overlay } = this.#state;
    for (const path of source.layers ? paths : []) {
      // The slot of a file that has one name goes, and needs no baseline.
      const inode = overlay.get(path)?.inode;
      if (this.#layers.has(path) || (inode?.kind !== "directory" && inode?.slots.size === 1)) continue;
      this.#layers.set(path, (await source.layers?.winnerAt(path))?.layer);
    }
  }

  async sync(): Promise<void> {
    await syncFiles(this.#state.source, [...this.unsynced]);
    this.unsynced.clear();
  }

  async save(): Promise<void> {
    const { overlay, watchers } = this.#state;
    await this.examine();
    await this.sync();
    // The source's notices of all this are to be heard while the slots still shadow them.
    await watchers.flush();
    await Transaction.run(this.#state, (edit) => {
      for (const { path, base, inode } of overlay.within([...this.#absent])) {
        if (base) edit.set(path, { base: undefined, inode });
      }
      for (const [inode, { path, isFinished }] of this.#directories)
        this.#saveDirectory(edit, path, inode, isFinished);
      for (const [inode, paths] of this.#files) {
        const path = paths[0] as string;
        const stat = this.#stats.get(path);
        // A path that someone has removed already remains a change.
        if (stat?.kind !== inode.kind) continue;
        if (inode.data !== undefined && inode.slots.size === 1) edit.succeed(inode, path, stat);
        else this.#saveNames(edit, paths, inode, stat);
      }
      for (const path of this.#merged) edit.announce({ kind: "lost", path, isDirectory: true });
    });
    for (const done of [
      this.#absent,
      this.#merged,
      this.#files,
      this.#directories,
      this.#stats,
      this.#layers,
    ])
      done.clear();
  }

  #asItWillBe(path: string, stat: Stat): Stat {
    return { ...stat, flags: (this.finalFlags.get(path) ?? stat.flags) || undefined };
  }

  #saveDirectory(edit: Transaction, path: string, inode: Inode, isFinished: boolean): void {
    const stat = this.#stats.get(path);
    if (stat?.kind !== "directory") return;
    const { xattrs } = inode.attributes;
    const isMountPoint = this.#state.overlay.get(path)?.base?.isMountPoint;
    edit.set(path, {
      base: { ...baselineFrom(stat, inode), isMountPoint, layer: this.#layers.get(path) },
      inode,
    });
    if (isFinished) edit.replace(inode, { ...attributesOf(path, this.#asItWillBe(path, stat)), xattrs });
    else edit.replace(inode, { ...inode.attributes, altered: true });
    edit.announce({ kind: "attributes", path, isDirectory: true, silent: true });
  }

  /** `stat` is of the first name. The slots stay for as long as some name of the file is still a change. */
  #saveNames(edit: Transaction, placed: readonly string[], inode: Inode, stat: Stat): void {
    const [path = ""] = placed;
    const isSameFile = (other: string): boolean => this.#stats.get(other)?.id === stat.id;
    const base = baselineFrom(stat, inode);
    // A source without hard links has been given a copy for each name.
    for (const name of placed) {
      const pair = { base: { ...base, layer: this.#layers.get(name) }, inode };
      edit.set(name, isSameFile(name) ? pair : undefined);
    }
    // Nor can a link be made between two file systems. The name that it was to be made from is still no change.
    for (const { path: name, status } of inode.slots)
      if (!status && !isSameFile(name) && !this.#selection.isException(name)) edit.set(name, undefined);
    const { target, xattrs } = inode.attributes;
    this.#state.rebase(inode, stat.id);
    const names = [...new Set([...placed, ...namesInSource(inode)])].filter(isSameFile);
    for (const name of names) {
      // Our own link has moved the ctime under the names that wait for a later commit. That is no conflict.
      const waiting = placed.includes(name) ? undefined : this.#state.overlay.get(name);
      if (waiting?.base)
        edit.set(name, { base: { ...waiting.base, links: stat.links }, inode: waiting.inode });
    }
    const otherLinks = Math.max(0, stat.links - names.length) || undefined;
    edit.replace(inode, {
      ...attributesOf(path, this.#asItWillBe(path, stat)),
      ...borrowing(names),
      otherLinks,
      target,
      xattrs,
    });
    edit.announceFile(inode, "attributes");
  }
}

/** In an older journal, only its unchanged slots tell where the source has a symbolic link or a special file. */
function namesInSource({ attributes, slots }: Inode): readonly string[] {
  if (attributes.origin !== undefined) return sourcePathsOf(attributes);
  return [...slots].flatMap(({ path, status }) => (status ? [] : path));
}

function baselineFrom(stat: Stat, { attributes: { target, xattrs } }: Inode): Baseline {
  const acls = stat.kind === "directory" ? aclsOf(xattrs) : undefined;
  return { ...baselineOfStat(stat), target, acls, xattrs: xattrs ?? [] };
}
