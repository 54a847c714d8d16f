/** What `cp` and `mv` share: where each source goes, and what must be true before anything is written. */
import { FsError } from "../../fs/error.ts";
import { parentOf } from "../../fs/path.ts";
import { isLeaf } from "../../namespace/place.ts";
import { type Call, UsageError } from "../framework/builtin.ts";
import { confirm, quoted } from "./messages.ts";
import {
  type Existing,
  endsInDots,
  examine,
  existing,
  ignoreFailure,
  inside,
  lastName,
  lookUpOperand,
  lookUpToChange,
  type Named,
  type Operand,
} from "./operand.ts";
import { areTwins, createTargetOf, type Identified, isSameFile, partsOf } from "./same-file.ts";
import { directoriesOf, type ScannedTree } from "./scan.ts";

export interface TargetFlags {
  readonly "target-directory"?: string | undefined;
  readonly "no-target-directory"?: boolean;
}

export interface OverwriteFlags {
  readonly "no-clobber"?: boolean;
  readonly interactive?: boolean;
  readonly update?: boolean;
}

/** The operands of `cp` or `mv`, sorted into their parts. */
export interface Transfer {
  readonly sources: readonly string[];
  readonly target: string;
  /** The target, if the sources go into it and not onto it. */
  readonly directory: Named | undefined;
}

export async function readTransfer(
  call: Call,
  words: readonly string[],
  flags: TargetFlags,
): Promise<Transfer> {
  const { "target-directory": named, "no-target-directory": isOnto } = flags;
  const [sources, target] = named === undefined ? [words.slice(0, -1), words.at(-1)] : [words, named];
  if (target === undefined || sources.length === 0) throw new UsageError("missing TARGET");
  if (isOnto && named !== undefined) throw new UsageError("-t and -T exclude each other");
  if (isOnto && sources.length > 1) throw new UsageError(`unexpected argument ${words[2]}`);
  if (isOnto) return { sources, target, directory: undefined };

  const mustBeDirectory = sources.length > 1 || named !== undefined;
  const lookUp = lookUpToChange(call, target, true);
  const found = await (mustBeDirectory ? lookUp : lookUp.catch(ignoreFailure));
  if (found?.stat?.kind === "directory") return { sources, target, directory: found };
  if (mustBeDirectory) throw new FsError(found?.stat ? "ENOTDIR" : "ENOENT").at(target);
  return { sources, target, directory: undefined };
}

/** `dir/.` stands for the contents of `dir`, so it goes onto the directory and not into it. */
export async function destinationOf(call: Call, source: Existing, transfer: Transfer): Promise<Operand> {
  const { target, directory } = transfer;
  if (directory) {
    const name = endsInDots(source.shown) ? "" : lastName(source.shown);
    return examine(call, name === "" ? directory : inside(directory, name));
  }
  const to = await lookUpToChange(call, target, endsInDots(target));
  if (endsInDots(target)) existing(to);
  if (target.endsWith("/") && !to.stat && source.stat.kind !== "directory") {
    throw new FsError("ENOTDIR").at(target);
  }
  return to;
}

/** Whether `source` is to take the place of the file at `to`. Fails if it must not. */
export async function mayReplace(
  call: Call,
  command: "cp" | "mv",
  source: Existing,
  to: Existing,
  flags: OverwriteFlags,
): Promise<boolean> {
  const isDirectory = source.stat.kind === "directory";
  const isMerge = isDirectory && command === "cp";
  if (flags["no-clobber"] && !isMerge) return false;
  await checkDistinct(call, source, to);
  if (command === "mv" && (await areTwins(call.view, source, to))) throw sameFile(source, to);
  if (flags.update && !isDirectory && source.stat.mtime <= to.stat.mtime) return false;
  if (isDirectory && to.stat.kind !== "directory") {
    throw new FsError("ENOTDIR", "not a directory, so a directory cannot replace it", to.shown);
  }
  if (!isDirectory && to.stat.kind === "directory") {
    throw new FsError("EISDIR", "is a directory, so a file cannot replace it", to.shown);
  }
  return isMerge || !flags.interactive || confirm(call, `${command}: overwrite ${quoted(to.shown)}`);
}

/** Fails if the two are one file, or if `source` is a link to `to`: in its place it would lead nowhere. */
export async function checkDistinct(call: Call, source: Existing, to: Existing): Promise<void> {
  const isLink = source.stat.kind === "symlink" && to.stat.kind !== "directory";
  const target = isLink ? await lookUpOperand(call, source.path, true).catch(ignoreFailure) : undefined;
  for (const file of target?.stat ? [source, existing(target)] : [source]) {
    if (await isSameFile(call.view, file, to)) throw sameFile(source, to);
  }
}

const sameFile = (source: Named, to: Named): FsError =>
  new FsError("EINVAL", `${source.shown} and ${to.shown} are the same file`);

/** Two sources with one name would have the second overwrite the first, which after a move is its only copy. */
export function checkFirstAt(written: ReadonlySet<string>, to: Named): void {
  if (written.has(to.path)) {
    throw new FsError("EEXIST", "will not overwrite what this command just put there", to.shown);
  }
}

/** Fails if `to` lies in the directory `source`, under whatever name. */
export async function checkNotIntoItself(
  call: Call,
  source: ScannedTree,
  to: Operand,
  verb: string,
): Promise<void> {
  if (source.stat.kind !== "directory") return;
  const receiver = await createTargetOf(call.view, to.stat ? to.path : parentOf(to.path)).catch(
    ignoreFailure,
  );
  const receives = async (directory: Identified): Promise<boolean> => {
    if (directory.path === parentOf(to.path)) return true;
    if (!receiver) return false;
    const isMerged = !isLeaf(await call.view.current.locate(directory.path));
    for (const part of isMerged ? await partsOf(call.view, directory.path) : [directory]) {
      if (await isSameFile(call.view, part, receiver)) return true;
    }
    return false;
  };
  for (const directory of directoriesOf(source)) {
    if (await receives(directory)) {
      throw new FsError("EINVAL", `cannot ${verb} a directory into itself, ${to.shown}`, source.shown);
    }
  }
}
