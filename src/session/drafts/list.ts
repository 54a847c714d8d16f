/** The user's drafts, read from their directories alone. */
import { CowTree } from "../../fs/cow/index.ts";
import { FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { child } from "../../fs/path.ts";
import { DRAFTS, findPrivate } from "../registry/directories.ts";
import { isLocked } from "../registry/lock.ts";
import { recordIn } from "./draft.ts";
import { DRAFT_NAME } from "./name.ts";
import { shownAt } from "./source.ts";
import { temporaryPaths } from "./temporary.ts";

export interface DraftSummary {
  readonly name: string;
  readonly changes: number;
  readonly sources: readonly string[];
  /** ISO 8601. */
  readonly created: string;
  /** It has a writer. */
  readonly open: boolean;
  readonly command: readonly string[] | null;
}

/** By name. A draft that cannot be read is an error that names it. */
export async function listDrafts(): Promise<(DraftSummary | FsError)[]> {
  const parent = await findPrivate(DRAFTS);
  if (parent === undefined) return [];
  const entries = (await host.list(parent)).filter(
    ({ name, kind }) => kind === "directory" && DRAFT_NAME.test(name),
  );
  const drafts: (DraftSummary | FsError)[] = [];
  for (const name of entries.map((entry) => entry.name).sort()) {
    try {
      const summary = await summaryOf(name, child(parent, name));
      if (summary.open || summary.changes > 0) drafts.push(summary);
    } catch (error) {
      if (!hasCode(error, "ENOENT")) drafts.push(FsError.from(error).at(name));
    }
  }
  return drafts;
}

async function summaryOf(name: string, directory: string): Promise<DraftSummary> {
  const { created, layers, command = null, temporary } = await recordIn(directory);
  let changes = 0;
  for (const layer of layers) {
    // Counting never looks at the source, so any tree will do for one.
    const cow = await CowTree.open(host, child(directory, layer.id), { readOnly: true }).catch(ignoreMissing);
    if (!cow) continue;
    changes += cow.count - cow.changes(temporaryPaths(layer, cow, temporary)).length;
    await cow.close();
  }
  const sources = layers.map((layer) =>
    shownAt(layer) === layer.binding.source ? shownAt(layer) : layer.origin.join(", "),
  );
  return { name, changes, sources, created, open: await isLocked(directory), command };
}
