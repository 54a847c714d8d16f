import { FsError } from "../error.ts";
import type { Slot } from "./overlay.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** Makes `paths` show the source again, in one step. Deleted directories above them come back too. */
export function discard(layer: CowState, paths: readonly string[]): Promise<void> {
  return Transaction.run(layer, async (draft) => {
    const chosen = new Set(layer.overlay.within(paths));
    const restored = new Set<Slot>();
    const restore = async (directory: Slot | undefined, path: string): Promise<void> => {
      if (!directory || directory.inode?.kind === "directory" || restored.has(directory)) return;
      if (directory.inode) throw new FsError("ENOTDIR", "a file has taken the place of its directory", path);
      await restore(directory.parent, path);
      restored.add(directory);
      await draft.restore(directory.path);
    };
    for (const { path, parent } of chosen) {
      if (parent && chosen.has(parent)) continue;
      await restore(parent, path);
      draft.set(path, undefined);
    }
  });
}
