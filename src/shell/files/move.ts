/** The work of `mv`. */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { syncFiles, syncNames } from "../../fs/durability.ts";
import { about, FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { child, nameOf } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import { Copier, temporaryBeside } from "./copy-tree.ts";
import {
  checkFirstAt,
  checkNotIntoItself,
  destinationOf,
  mayReplace,
  type OverwriteFlags,
  readTransfer,
  type TargetFlags,
  type Transfer,
} from "./destination.ts";
import { fromTo, quoted } from "./messages.ts";
import {
  attempt,
  attemptEach,
  type Existing,
  endsInDots,
  existing,
  lookUpToChange,
  type Named,
  type Operand,
} from "./operand.ts";
import { RemovalPlanner } from "./removal-plan.ts";
import { type ScannedTree, scanTree } from "./scan.ts";

export interface MoveFlags extends TargetFlags, OverwriteFlags {
  readonly verbose: boolean;
}

/** A source whose copy is whole and has its name, but may not be on disk yet. */
interface Copied {
  readonly original: ScannedTree;
  readonly copy: string;
}

const OWNER_ONLY = 0o700;

export class Mover {
  readonly #call: Call;
  readonly #flags: MoveFlags;
  readonly #written = new Set<string>();
  /** The originals wait here, so that many files cost one sync. */
  #copied: Copied[] = [];
  #copier: Copier | undefined;
  #planner: RemovalPlanner | undefined;

  constructor(call: Call, flags: MoveFlags) {
    this.#call = call;
    this.#flags = flags;
  }

  async moveAll(operands: readonly string[]): Promise<void> {
    const transfer = await readTransfer(this.#call, operands, this.#flags);
    for (const operand of transfer.sources) await attempt(this.#call, () => this.#move(operand, transfer));
    await this.#removeOriginals();
  }

  async #move(operand: string, transfer: Transfer): Promise<void> {
    const call = this.#call;
    if (endsInDots(operand)) throw new FsError("EINVAL", "refusing to move . or ..", operand);
    const source = existing(await lookUpToChange(call, operand, false));
    if (!transfer.directory && endsInDots(transfer.target)) {
      throw new FsError("EINVAL", "refusing to replace . or ..", transfer.target);
    }
    const to = await destinationOf(call, source, transfer);
    if (to.stat && !(await mayReplace(call, "mv", source, existing(to), this.#flags))) return;
    checkFirstAt(this.#written, to);

    // A directory may hold an earlier operand, and a later operand may lie in one or behind a link.
    const isAlone = source.stat.kind !== "file";
    if (isAlone) await this.#removeOriginals();
    if (!(await this.#rename(source, to))) await this.#copy(source, to);
    this.#written.add(to.path);
    if (isAlone) await this.#removeOriginals();
  }

  /** False if it has to be copied. */
  async #rename(source: Existing, to: Operand): Promise<boolean> {
    const { "no-clobber": noClobber, interactive, update } = this.#flags;
    const noReplace = !to.stat && Boolean(noClobber || interactive || update);
    try {
      await this.#call.view.rename(source.path, to.path, { noReplace });
    } catch (error) {
      if (hasCode(error, "EXDEV")) return false;
      if (hasCode(error, "EINVAL") && source.stat.kind === "directory") {
        throw new FsError("EINVAL", `cannot move a directory into itself, ${to.shown}`, source.shown);
      }
      throw error instanceof FsError ? error.at(`${source.shown} to ${to.shown}`) : error;
    }
    await this.#tell(`renamed ${fromTo(source.shown, to.shown)}`);
    return true;
  }

  /** The copy is made under another name, so until it is whole both the source and `to` are as they were. */
  async #copy(source: Existing, to: Operand): Promise<void> {
    const call = this.#call;
    const { view } = call;
    if (to.stat?.kind === "directory" && (await about(to.shown, view.list(to.path))).length > 0) {
      throw new FsError("ENOTEMPTY").at(to.shown);
    }
    this.#planner ??= new RemovalPlanner(call, "moved");
    await this.#planner.plan(source);
    const tree = await scanTree(call, source);
    if (!tree.whole) throw new FsError("EACCES", "not moved, since not all of it can be read", source.shown);
    await checkNotIntoItself(call, tree, to, "move");

    const onCopy = (file: Existing, copy: Named): Promise<void> =>
      this.#tell(
        file.stat.kind === "directory"
          ? `created directory ${quoted(copy.shown)}`
          : `copied ${fromTo(file.shown, copy.shown)}`,
      );
    this.#copier ??= new Copier(call, { preserve: true, keepLinks: true, strict: true, onCopy });
    const path = temporaryBeside(to.path);
    try {
      await this.#copier.copy(tree, { path, shown: to.shown, stat: undefined });
      // The rename gives up the file that is there.
      if (to.stat) await about(to.shown, syncFiles(view, pathsOfCopy(tree, path)));
      // One that has appeared while the copy was being made stays.
      await about(to.shown, view.rename(path, to.path, { noReplace: !to.stat }));
    } catch (error) {
      this.#copier = undefined;
      await uninterruptibly(() => removeCopy(view, path)).catch(() => {});
      throw error;
    }
    this.#copier.renamed(path, to.path);
    this.#copied.push({ original: tree, copy: to.path });
  }

  /** No original goes before its copy is on disk, with its name. */
  async #removeOriginals(): Promise<void> {
    const copied = this.#copied;
    if (copied.length === 0) return;
    this.#copied = [];
    const { view } = this.#call;
    try {
      await syncFiles(
        view,
        copied.flatMap(({ original, copy }) => pathsOfCopy(original, copy)),
      );
      await syncNames(
        view,
        copied.map(({ copy }) => copy),
      );
    } catch (error) {
      const { code, reason } = FsError.from(error);
      throw new FsError(code, `the copies could not be synced, so the originals were kept: ${reason}`);
    }
    for (const { original } of copied) await attempt(this.#call, () => this.#removeOriginal(original));
  }

  /** Removes just what was copied: a file that has appeared or changed since then stays. */
  async #removeOriginal({ path, shown, stat, entries }: ScannedTree): Promise<boolean> {
    const { view } = this.#call;
    if (!(await attemptEach(this.#call, entries, (entry) => this.#removeOriginal(entry)))) return false;
    const current = await about(shown, view.stat(path).catch(ignoreMissing));
    if (!current) return true;
    if (stat.kind !== "directory" && differs(stat, current)) {
      throw new FsError("EBUSY", "changed while it was being copied, so it was kept", shown);
    }
    await view.remove(path).catch((error: unknown) => {
      throw error instanceof FsError
        ? new FsError(error.code, `copied, but not removed: ${error.reason}`, shown)
        : error;
    });
    await this.#tell(`removed ${stat.kind === "directory" ? "directory " : ""}${quoted(shown)}`);
    return true;
  }

  async #tell(line: string): Promise<void> {
    if (this.#flags.verbose) await this.#call.stdout.write(`${line}\n`);
  }
}

/** The files and directories of a copy of `tree` at `path`. Anything else is synced with its directory. */
function pathsOfCopy({ stat, entries }: ScannedTree, path: string): string[] {
  if (stat.kind !== "file" && stat.kind !== "directory") return [];
  return [path, ...entries.flatMap((entry) => pathsOfCopy(entry, child(path, nameOf(entry.path))))];
}

async function removeCopy(tree: Tree, path: string): Promise<void> {
  if ((await tree.stat(path)).kind === "directory") {
    await tree.setattr(path, { mode: OWNER_ONLY });
    for (const { name } of await tree.list(path)) await removeCopy(tree, child(path, name));
  }
  await tree.remove(path);
}

const differs = (a: Stat, b: Stat): boolean => a.id !== b.id || a.size !== b.size || a.mtime !== b.mtime;
