/** The work of `cp`. */
import { about, FsError } from "../../fs/error.ts";
import type { Call } from "../framework/builtin.ts";
import { copy } from "../io/stream.ts";
import { Copier, type CopierOptions } from "./copier.ts";
import {
  attempt,
  existing,
  inside,
  lastName,
  lookUpOperand,
  type Named,
  type Operand,
  readerOf,
} from "./operand.ts";
import { checkFirstAt, checkNotIntoItself, destinationOf, scanTree, targetDirectory } from "./transfer.ts";

export interface CopyOptions extends CopierOptions {
  readonly recursive: boolean;
}

/** These mean the command's own descriptors, which only the shell can open. */
const DESCRIPTOR = /^\/dev\/(std(in|out|err)|fd\/\d+)$/;
const PIPE_MODE = 0o600;
const READ_AND_WRITE = 0o666;

export async function copyOperands(call: Call, options: CopyOptions): Promise<void> {
  const directory = await targetDirectory(call);
  const copier = new Copier(call, options);
  const written = new Set<string>();

  const copyOne = async (operand: string): Promise<void> => {
    const target = directory ? inside(directory, lastName(operand)).shown : (call.operands.at(-1) ?? "");
    const asStream = (): Promise<void> => stream(call, operand, target, options);
    if (isDescriptor(call, operand) || isDescriptor(call, target)) return asStream();

    const source = existing(await lookUpOperand(call, operand, options.recursive ? undefined : true));
    const { kind } = source.stat;
    if (kind === "directory" && !options.recursive) throw new FsError("EISDIR").at(operand);
    let to = await destinationOf(call, source, directory);
    if (to.stat && kind !== "directory" && options.noClobber) return;
    if (to.stat?.kind === "symlink" && kind !== "symlink") to = await through(call, to);
    if (kind === "file" ? isSpecial(to) : !options.recursive) return asStream();

    if (kind !== "directory") checkFirstAt(written, to);
    const tree = await scanTree(call, source);
    await checkNotIntoItself(call, tree, to, "copy");
    await copier.copy(tree, to);
    written.add(to.path);
  };
  for (const operand of call.operands.slice(0, -1)) await attempt(call, () => copyOne(operand));
}

const isDescriptor = (call: Call, operand: string): boolean => DESCRIPTOR.test(call.path(operand));

const isSpecial = ({ stat }: Operand): boolean =>
  stat !== undefined && stat.kind !== "file" && stat.kind !== "directory";

/** The file that a link at the destination leads to. */
async function through(call: Call, link: Named): Promise<Operand> {
  const target = await lookUpOperand(call, link.shown, true);
  if (!target.stat) throw new FsError("ENOENT", "not writing through a dangling symbolic link", link.shown);
  return target;
}

/** For devices, FIFOs and descriptors, which have no size to go by. */
async function stream(call: Call, source: string, target: string, { noClobber }: CopyOptions): Promise<void> {
  const examine = (name: string): Promise<Operand> | undefined =>
    isDescriptor(call, name) ? undefined : lookUpOperand(call, name, true);
  const there = await examine(target);
  if (there?.stat && noClobber) return;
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
