/** Makes data files the source's own, by hard links: no byte is copied, and none is written to the disk twice. */
import { together } from "../../async/batch.ts";
import { inGroups } from "../../async/concurrently.ts";
import { pace } from "../../async/pace.ts";
import { FsError, unsupported } from "../../error.ts";
import { copyAttributes } from "../../io/copy.ts";
import type { Handle } from "../../tree.ts";
import type { Inode } from "../inode.ts";
import type { CowState } from "../state.ts";
import { maySetGroup } from "./source-rights.ts";
import type { NamedSlot } from "./steps.ts";

const OWNER_MAY_READ = 0o400;

export interface NewFile extends NamedSlot {
  /** The free name in the source that it is to get. */
  readonly temporary: string;
}

/**
 * Calls `onMade` for each file that it could link, and returns those that must be copied. It stops
 * trying once the source has refused a link, as it does from another file system.
 */
export async function giveAway<File extends NewFile>(
  state: CowState,
  files: readonly File[],
  onMade: (file: File) => void,
): Promise<File[]> {
  const left: File[] = [];
  const failures: unknown[] = [];
  let canLink = await state.storage.hasPlainData();

  const link = async (file: File, data: Handle | undefined): Promise<void> => {
    const { path, temporary, inode } = file;
    const { attributes } = inode;
    if (!data) return void left.push(file);
    try {
      // It may have been opened meanwhile.
      if (inode.users > 0) return void left.push(file);
      await (state.source.linkOpen?.(data, temporary) ?? unsupported());
      inode.isGivenAway = true;
      if ((attributes.uid ?? attributes.gid) === undefined) await data.setattr({ mode: attributes.mode });
      else await copyAttributes(state.source, temporary, attributes, []);
      onMade(file);
    } catch (error) {
      if (inode.isGivenAway) return void failures.push(FsError.from(error).at(path));
      canLink = false;
      left.push(file);
    } finally {
      await data.close().catch(() => {});
    }
  };

  for (const group of inGroups(files)) {
    await pace();
    const opened = canLink ? await Promise.all(group.map(({ inode }) => openIfFit(state, inode))) : [];
    await Promise.all(together(() => group.map((file, index) => link(file, opened[index]))));
    if (failures.length > 0) throw failures[0];
  }
  return left;
}

/**
 * The data file of `inode`, if it can itself become the source's file. The layer must still be able
 * to read it, and a program that has it open for writing would keep it from being run. Whatever goes
 * wrong here, the copy will meet and report.
 */
async function openIfFit({ contents, storage }: CowState, inode: Inode): Promise<Handle | undefined> {
  const { data, users, slots, attributes } = inode;
  if (data === undefined || users > 0 || slots.size !== 1) return undefined;
  if (attributes.xattrs !== undefined || attributes.flags || !(attributes.mode & OWNER_MAY_READ))
    return undefined;
  // Only a file that is made in a set-group-id directory gets a group that the user is not in.
  if (!maySetGroup(attributes.gid)) return undefined;
  try {
    if (inode.isGivenAway ?? (await contents.isGivenAway(inode))) return undefined;
    return await storage.openData(data, false);
  } catch {
    return undefined;
  }
}
