/** The work of `cp`. */
import { about, FsError, hasCode } from "../../fs/error.ts";
import { compileHotCode } from "../../sys/jit.ts";
import type { Call } from "../framework/builtin.ts";
import { copy } from "../io/stream.ts";
import { Copier } from "./copy-tree.ts";
import {
  checkFirstAt,
  checkNotIntoItself,
  destinationOf,
  mayReplace,
  type OverwriteFlags,
  readTransfer,
  type TargetFlags,
} from "./destination.ts";
import { confirm, fromTo, quoted } from "./messages.ts";
import { MountPoints } from "./mount-points.ts";
import { attempt, existing, inside, lastName, lookUpOperand, type Operand, readerOf } from "./operand.ts";
import { scanTree } from "./scan.ts";

export interface CopyFlags extends TargetFlags, OverwriteFlags {
  readonly recursive: boolean;
  readonly preserve: boolean;
  readonly archive: boolean;
  readonly force: boolean;
  readonly verbose: boolean;
  readonly "one-file-system": boolean;
}

/** These mean the command's own descriptors, which only the shell can open. */
const DESCRIPTOR = /^\/dev\/(std(in|out|err)|fd\/\d+)$/;
const PIPE_MODE = 0o600;
const READ_AND_WRITE = 0o666;

export async function copyOperands(call: Call, flags: CopyFlags): Promise<void> {
  const transfer = await readTransfer(call, call.operands, flags);
  const recursive = flags.recursive || flags.archive;
  if (recursive) compileHotCode();
  const boundaries = flags["one-file-system"] ? new MountPoints() : undefined;
  const written = new Set<string>();
  const copier = new Copier(call, {
    preserve: flags.preserve || flags.archive,
    keepLinks: flags.archive,
    force: flags.force,
    mayReplace: (source, to) => mayReplace(call, "cp", source, to, flags),
    onCopy: flags.verbose
      ? (source, to) => call.stdout.write(`${fromTo(source.shown, to.shown)}\n`)
      : undefined,
  });

  const copyOne = async (operand: string): Promise<void> => {
    const target = transfer.directory ? inside(transfer.directory, lastName(operand)).shown : transfer.target;
    const asStream = (): Promise<void> => stream(call, operand, target, flags);
    if (isDescriptor(call, operand) || isDescriptor(call, target)) return asStream();

    const source = existing(await lookUpOperand(call, operand, recursive ? undefined : true));
    const { kind } = source.stat;
    if (kind === "directory" && !recursive) throw new FsError("EISDIR").at(operand);
    const named = await destinationOf(call, source, transfer);
    if (named.stat && kind !== "directory" && flags["no-clobber"]) return;
    if (kind !== "directory") checkFirstAt(written, named);
    const isWritten = kind === "file" || !recursive;
    const to = isWritten && named.stat?.kind === "symlink" ? await through(call, named, flags) : named;
    if (isWritten && (kind !== "file" || isSpecial(to))) return asStream();

    if (to !== named) checkFirstAt(written, to);
    const tree = await scanTree(call, source, boundaries);
    await checkNotIntoItself(call, tree, to, "copy");
    await copier.copy(tree, to);
    written.add(to.path);
  };
  for (const operand of transfer.sources) await attempt(call, () => copyOne(operand));
}

const isDescriptor = (call: Call, operand: string): boolean => DESCRIPTOR.test(call.path(operand));

const isSpecial = ({ stat }: Operand): boolean =>
  stat !== undefined && !["file", "directory", "symlink"].includes(stat.kind);

/** The file that a link at the destination leads to. `-f` replaces a link that goes round in a circle. */
async function through(call: Call, link: Operand, { force }: CopyFlags): Promise<Operand> {
  const target = await lookUpOperand(call, link.shown, true).catch((error: unknown) => {
    if (force && hasCode(error, "ELOOP")) return link;
    throw error;
  });
  if (!target.stat) throw new FsError("ENOENT", "not writing through a dangling symbolic link", link.shown);
  return target;
}

/** For devices, FIFOs and descriptors, which have no size to go by. */
async function stream(call: Call, source: string, target: string, flags: CopyFlags): Promise<void> {
  const examine = (name: string): Promise<Operand> | undefined =>
    isDescriptor(call, name) ? undefined : lookUpOperand(call, name, true);
  const there = await examine(target);
  if (there?.stat && flags["no-clobber"]) return;
  if (there?.stat && flags.interactive && !(await confirm(call, `cp: overwrite ${quoted(target)}`))) return;
  if (flags.verbose) await call.stdout.write(`${fromTo(source, target)}\n`);
  const from = await call.open(source, "read");
  try {
    const own = (await from.stat()) ?? (await examine(source))?.stat;
    if (own && own.id === there?.stat?.id) {
      throw new FsError("EINVAL", `${source} and ${target} are the same file`);
    }
    if (there && !there.stat) {
      const mode = (own?.mode ?? PIPE_MODE) & READ_AND_WRITE & ~call.umask;
      await (await about(target, call.view.create(there.path, mode | PIPE_MODE, { write: true }))).close();
    }
    const to = await call.open(target, "write");
    const write = (data: Uint8Array | string): Promise<void> => about(target, to.write(data));
    await copy(readerOf(call, from, source), { write }).finally(() => to.close());
  } finally {
    await from.close();
  }
}
