/**
 * The view is one file system, but the names of a file can lie on several in the source. Each of
 * those gets one copy, to which its other names are linked. Only trying tells which names those
 * are: two mounts of one disk refuse a link too.
 */
import { about, hasCode } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import type { Inode } from "../inode.ts";
import { forEachPath } from "./for-each.ts";
import type { Derived, NamedSlot } from "./steps.ts";

export interface LinkSteps {
  link(name: Derived): Promise<void>;
  copy(names: readonly NamedSlot[]): Promise<void>;
}

/** The renames that a commit has tried. What the source refused must get its new name another way. */
export interface Renames {
  readonly done: readonly Derived[];
  readonly refused: readonly Derived[];
}

/** A file, with the names that it still lacks. */
interface Unfinished {
  readonly inode: Inode;
  /** Where the source has it, and no link has been tried from yet. */
  existing: Set<string>;
  names: string[];
  /** Whether `existing` is a copy of our own. A link to someone else's file can be refused where one to that is not. */
  isCopied?: boolean;
  /** The source makes no hard links of it at all, so each name gets a copy. */
  isUnlinkable?: boolean;
}

export async function placeLinks(
  links: readonly Derived[],
  renames: Renames,
  steps: LinkSteps,
): Promise<void> {
  for (let files = unfinished(links, renames); files.length > 0; files = files.filter(lacksNames)) {
    // A file's names are made one by one, since each link changes it.
    const linkable = files.flatMap((file) =>
      file.existing.size > 0 ? { path: file.names[0] as string, file } : [],
    );
    await forEachPath(linkable, ({ file }) => linkAll(file, steps));
    await steps.copy(files.filter(lacksNames).flatMap(takeCopies));
  }
}

/** Takes from `file` the names that get a copy now. The rest will be linked to that. */
function takeCopies(file: Unfinished): NamedSlot[] {
  const paths = file.names.splice(0, file.isUnlinkable ? file.names.length : 1);
  file.existing = new Set(paths.slice(0, 1));
  file.isCopied = true;
  return paths.map((path) => ({ path, inode: file.inode }));
}

const lacksNames = ({ names }: Unfinished): boolean => names.length > 0;

function unfinished(links: readonly Derived[], { done, refused }: Renames): Unfinished[] {
  const files = new Map<Inode, Unfinished>();
  const fileOf = (inode: Inode): Unfinished =>
    files.getOrInsertComputed(inode, () => ({ inode, existing: new Set(), names: [] }));
  for (const { inode, path } of [...refused, ...links]) fileOf(inode).names.push(path);
  const stillAt = new Map(refused.map(({ path, from }) => [path, from]));
  for (const { inode, from } of links) fileOf(inode).existing.add(stillAt.get(from) ?? from);
  for (const { inode, path } of done) files.get(inode)?.existing.add(path);
  return [...files.values()];
}

/** Leaves in `file` the names that could not be linked. */
async function linkAll(file: Unfinished, { link }: LinkSteps): Promise<void> {
  for (const from of file.existing) {
    const left: string[] = [];
    for (const path of file.names) {
      try {
        await about(path, link({ path, inode: file.inode, from }));
      } catch (error) {
        ignoreNeedOfCopy(error);
        if (hasCode(error, "ENOTSUP", "ENOSYS") || (file.isCopied && hasCode(error, "EPERM")))
          file.isUnlinkable = true;
        left.push(path);
      }
    }
    file.names = left;
  }
}

/** For `.catch`: the source cannot rename or link like this, or has lost the name. */
export function ignoreNeedOfCopy(error: unknown): undefined {
  return hasCode(error, "EXDEV", "EMLINK", "ENOENT", "ENOTDIR", "EROFS") ? undefined : ignoreRefusal(error);
}
