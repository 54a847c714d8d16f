/** Looks for the real files behind a mask's rules, so that no directory carries one out from under its rule. */
import { pace } from "../fs/async/pace.ts";
import { FsError, ignoreAbsence } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import type { Mask } from "./mask.ts";
import { listOf } from "./merge.ts";
import type { Place } from "./place.ts";
import { kindOf, walk } from "./walk.ts";

/** Whether `mask` would hide something beneath `directory`, were that at `path`. It reads only where rules reach. */
export async function wouldHide(mask: Mask, directory: Place, path: string): Promise<boolean> {
  const isHidden = mask.testFor(path);
  if (!isHidden) return false;
  await pace();
  const entries = (await listOf(directory, path).catch(ignoreAbsence)) ?? [];
  if (entries.some(({ name }) => isHidden(name))) return true;
  for (const { name, kind } of entries) {
    if (kind !== "directory" || !mask.testFor(child(path, name))) continue;
    if (await wouldHide(mask, await walk(directory, `/${name}`), child(path, name))) return true;
  }
  return false;
}

/** Moving a directory must neither take a hidden file along, nor put a file at a hidden name. */
export async function checkMove(mask: Mask, place: Place, from: string, to: string): Promise<void> {
  if (kindOf(place) !== "directory") return;
  if (await wouldHide(mask, place, from)) throw new FsError("EBUSY", "holds a hidden file");
  if (await wouldHide(mask, place, to)) throw new FsError("EACCES", "holds a name that is hidden there");
}
