/** Copies a scanned tree. Symbolic links are copied as links, and never followed. */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { about, FsError, hasCode, unsupported } from "../../fs/error.ts";
import { copyAttributes, copyBytes, type Readable, readXattrs } from "../../fs/io/copy.ts";
import { closing } from "../../fs/io/files.ts";
import { child, isWithin, nameOf, parentOf } from "../../fs/path.ts";
import type { Access, Handle, NewNode, Stat } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import { inBytes } from "../sizes.ts";
import { attemptEach, type Existing, examine, inside, type Named, type Operand } from "./operand.ts";
import { shareNumber } from "./same-file.ts";
import type { ScannedTree } from "./scan.ts";

export interface CopierOptions {
  /** Keep modes, owners, times and extended attributes. */
  readonly preserve?: boolean;
  /** Names of one file stay names of one file. */
  readonly keepLinks?: boolean;
  /** Replace a file that cannot be opened for writing. */
  readonly force?: boolean;
  /** Decides on each file that is in the way. Without it, there must be none. */
  readonly mayReplace?: (source: Existing, to: Existing) => Promise<boolean>;
  /** Told of each file, and each new directory, before it is made. */
  readonly onCopy?: ((source: Existing, to: Named) => Promise<void>) | undefined;
  /** Give up at the first failure, where the default is to report it and go on. */
  readonly strict?: boolean;
}

const READ: Access = { read: true, isRegular: true };
const PERMISSIONS = 0o777;
const OWNER_ONLY = 0o700;

/** A name that nothing else has, in the directory of `path`. */
export const temporaryBeside = (path: string): string => child(parentOf(path), `.frg-${crypto.randomUUID()}`);

/** What is in the way stays until its replacement is whole. */
const pathToMake = (to: Operand): string => (to.stat ? temporaryBeside(to.path) : to.path);

export class Copier {
  readonly #call: Call;
  readonly #options: CopierOptions;
  /** From the id of a file with several names to the path of its copy. */
  readonly #copies = new Map<number, string>();
  #done = 0;
  #total = 0;

  constructor(call: Call, options: CopierOptions) {
    this.#call = call;
    this.#options = options;
  }

  copy(source: ScannedTree, to: Operand): Promise<void> {
    this.#total += source.bytes;
    return this.#copy(source, to);
  }

  /** Says that the last copy now has another name, so that later links to its files find them. */
  renamed(from: string, to: string): void {
    for (const [id, path] of this.#copies) {
      if (isWithin(from, path)) this.#copies.set(id, to + path.slice(from.length));
    }
  }

  async #copy(source: ScannedTree, to: Operand): Promise<void> {
    const { kind, links, id } = source.stat;
    const { mayReplace, onCopy } = this.#options;
    if (to.stat && !(await mayReplace?.(source, { ...to, stat: to.stat }))) return;
    if (onCopy && to.stat?.kind !== "directory") await onCopy(source, to);
    if (kind === "directory") return this.#copyDirectory(source, to);
    if (this.#copies.has(id) && (await this.#link(source, to))) return;
    await (kind === "file" ? this.#copyFile(source, to) : this.#make(to, await this.#nodeLike(source)));
    if (this.#options.keepLinks && links > 1) this.#copies.set(id, to.path);
    if (this.#options.preserve) await this.#preserve(source, to);
  }

  async #copyDirectory(source: ScannedTree, to: Operand): Promise<void> {
    const { view } = this.#call;
    this.#advance(source, 0);
    const mode = this.#modeFor(source);
    const unmaskedMode = this.#unmaskedModeFor(source) | OWNER_ONLY;
    if (!to.stat) {
      await about(to.shown, view.make(to.path, { kind: "directory", mode: mode | OWNER_ONLY, unmaskedMode }));
    }
    const copyEntry = (entry: ScannedTree): Promise<void> => {
      const { path, shown } = inside(to, nameOf(entry.path));
      if (!to.stat) return this.#copy(entry, { path, shown, stat: undefined });
      return examine(this.#call, { path, shown }).then((found) => this.#copy(entry, found));
    };
    if (!this.#options.strict) await attemptEach(this.#call, source.entries, copyEntry);
    else for (const entry of source.entries) await this.#call.checkpoint().then(() => copyEntry(entry));
    if (this.#options.preserve) await this.#preserve(source, to);
    else if (!to.stat && mode !== (mode | OWNER_ONLY)) await about(to.shown, view.setattr(to.path, { mode }));
  }

  /** Until a copy has its original's owner, it is for the user's eyes only. */
  #unmaskedModeFor({ stat }: Existing): number {
    return stat.mode & (this.#options.preserve ? OWNER_ONLY : PERMISSIONS);
  }

  #modeFor(source: Existing): number {
    return this.#unmaskedModeFor(source) & ~(this.#options.preserve ? 0 : this.#call.umask);
  }

  /**
   * An existing file is written in place, so that it keeps its mode and its other names, unless the
   * copy is to have the source's links. One of the source's own size or inode number is not emptied first:
   * it may be the very file that the source shows, as through a copy-on-write layer or a host-wide mount.
   */
  async #copyFile(source: Existing, to: Operand): Promise<void> {
    const { view } = this.#call;
    const { stat } = source;
    const overwrite =
      to.stat !== undefined && ((stat.size > 0 && stat.size === to.stat.size) || shareNumber(stat, to.stat));
    const isKept = to.stat?.kind === "file" && !(this.#options.keepLinks && to.stat.links > 1);
    const options = { stat, overwrite, onCopied: (count: number): void => this.#advance(source, count) };
    let from: Handle | undefined;
    let made: string | undefined;
    try {
      from = await view.open(source.path, READ);
      this.#call.checkFileSize(stat.size);
      let file = isKept ? await this.#openExisting(to, !overwrite) : undefined;
      if (!file) {
        const path = pathToMake(to);
        const access = { write: true, unmaskedMode: this.#unmaskedModeFor(source) };
        file = await view.create(path, this.#modeFor(source), access);
        made = path;
      }
      const readable = new BlamedFile(source.shown, from);
      await closing(file, (opened) => copyBytes(readable, opened, options));
      if (made !== undefined && to.stat) await view.rename(made, to.path);
    } catch (error) {
      if (made !== undefined) await this.#takeBack(made);
      throw blamed(from ? to.shown : source.shown, error);
    } finally {
      await from?.close();
    }
  }

  async #openExisting(to: Named, truncate: boolean): Promise<Handle | undefined> {
    try {
      return await this.#call.view.open(to.path, { write: true, truncate });
    } catch (error) {
      if (this.#options.force && hasCode(error, "EACCES", "ETXTBSY")) return undefined;
      throw error;
    }
  }

  async #nodeLike(source: Existing): Promise<NewNode> {
    const { kind, rdev } = source.stat;
    if (kind === "symlink")
      return { kind, target: await about(source.shown, this.#call.view.readlink(source.path)) };
    if (kind === "file" || kind === "directory") throw new FsError("EINVAL");
    return { kind, mode: this.#modeFor(source), rdev };
  }

  /** False if there is no earlier copy to link to, or the destination cannot. */
  async #link(source: Existing, to: Operand): Promise<boolean> {
    const existing = this.#copies.get(source.stat.id);
    if (existing === undefined) return false;
    if (to.stat && to.stat.id === (await this.#call.view.stat(existing)).id) return true;
    try {
      await this.#make(to, { kind: "hardlink", existing });
    } catch (error) {
      if (hasCode(error, "EXDEV", "EPERM", "ENOTSUP", "EMLINK")) return false;
      throw error;
    }
    this.#advance(source, source.stat.size);
    return true;
  }

  async #make(to: Operand, node: NewNode): Promise<void> {
    const { view } = this.#call;
    const path = pathToMake(to);
    await about(to.shown, view.make(path, node));
    if (!to.stat) return;
    await about(to.shown, view.rename(path, to.path)).catch(async (error: unknown) => {
      await this.#takeBack(path);
      throw error;
    });
  }

  /** Of a new file that has failed, no part stays. */
  #takeBack(path: string): Promise<void> {
    return uninterruptibly(() => this.#call.view.remove(path)).catch(() => {});
  }

  async #preserve(source: Existing, to: Named): Promise<void> {
    const { view } = this.#call;
    const xattrs = await about(source.shown, readXattrs(view, source.path));
    await about(to.shown, copyAttributes(view, to.path, source.stat, xattrs));
  }

  #advance(source: Named, count: number): void {
    this.#done += count;
    this.#call.progress(() => {
      const percent = Math.min(100, Math.floor((100 * this.#done) / (this.#total || 1)));
      return `${percent}%  ${inBytes(this.#done)} of ${inBytes(this.#total)}  ${source.shown}`;
    });
  }
}

/** A failure that already names a file keeps that name. */
const blamed = (name: string, error: unknown): unknown =>
  error instanceof FsError && error.path === undefined ? error.at(name) : error;

/** A file whose failures are told about `name`. */
class BlamedFile implements Readable {
  readonly #name: string;
  readonly #file: Handle;

  constructor(name: string, file: Handle) {
    this.#name = name;
    this.#file = file;
  }

  get fd(): number | undefined {
    return this.#file.fd;
  }
  get readFd(): number | undefined {
    return this.#file.readFd;
  }
  seek(offset: number, to: "data" | "hole"): Promise<number> {
    return this.#file.seek?.(offset, to) ?? unsupported();
  }
  read(into: Uint8Array, offset: number): Promise<number> {
    return about(this.#name, this.#file.read(into, offset));
  }
  stat(): Promise<Stat> {
    return about(this.#name, this.#file.stat());
  }
}
