/** The work of `cp`. */
import { about, FsError } from "../../fs/error.ts";
import type { Call } from "../builtin.ts";
import { copy } from "../io/stream.ts";
import { Copier, type CopierOptions } from "./copier.ts";
import { attempt, existing, inside, lastName, look, type Named, type Operand } from "./operand.ts";
import { checkFirstAt, checkNotIntoItself, destinationOf, survey, targetDirectory } from "./transfer.ts";

export interface CopyOptions extends CopierOptions {
  readonly recursive: boolean;
}

/** These mean the command's own descriptors, which only the shell can open. */
const DESCRIPTOR = /^\/dev\/(std(in|out|err)|fd\/\d+)$/;

export async function copyOperands(call: Call, options: CopyOptions): Promise<void> {
  const directory = await targetDirectory(call);
  const last = call.operands.at(-1) ?? "";
  const copier = new Copier(call, options);
  const written = new Set<string>();

  const copyOne = async (operand: string): Promise<void> => {
    const target = directory ? inside(directory, lastName(operand)).shown : last;
    if ([operand, target].some((name) => DESCRIPTOR.test(call.path(name))))
      return stream(call, operand, target);
    const source = existing(await look(call, operand, options.recursive ? undefined : true));
    const { kind } = source.stat;
    if (kind === "directory" && !options.recursive)
      throw new FsError("EISDIR", "is a directory; use -r", operand);
    let to = await destinationOf(call, source, directory);
    if (to.stat && kind !== "directory" && options.noClobber) return;
    if (to.stat?.kind === "symlink" && kind !== "symlink") to = await through(call, to);
    if (!options.recursive && kind !== "file") return stream(call, operand, target);
    if (kind === "file" && isStream(to)) return stream(call, operand, target);
    if (kind !== "directory") checkFirstAt(written, to);
    const tree = await survey(call, source);
    await checkNotIntoItself(call, tree, to, "copy");
    await copier.copy(tree, to);
    written.add(to.path);
  };
  for (const operand of call.operands.slice(0, -1)) await attempt(call, () => copyOne(operand));
}

const isStream = ({ stat }: Operand): boolean =>
  stat !== undefined && stat.kind !== "file" && stat.kind !== "directory";

/** The file that a link at the destination leads to. */
async function through(call: Call, link: Named): Promise<Operand> {
  const target = await look(call, link.shown, true);
  if (!target.stat) throw new FsError("ENOENT", "not writing through a dangling symbolic link", link.shown);
  return target;
}

/** For devices, FIFOs and descriptors, which have no size and no attributes to copy. */
async function stream(call: Call, source: string, target: string): Promise<void> {
  const from = await call.open(source, "read");
  try {
    const [own, other] = [await from.stat(), await look(call, target, true).catch(() => undefined)];
    if (own && own.id === other?.stat?.id)
      throw new FsError("EINVAL", `${source} and ${target} are the same file`);
    const to = await call.open(target, "write");
    const read = (into: Uint8Array): Promise<number> =>
      call.checkpoint().then(() => about(source, from.read(into)));
    await copy({ read }, { write: (data) => about(target, to.write(data)) }).finally(() => to.close());
  } finally {
    await from.close();
  }
}
