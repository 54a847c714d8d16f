/** What the explorer shows of the selected row: the start of a file, a directory's names, or a diff. */
import { fromBytes, printable } from "../../fs/bytes.ts";
import { chunksOf, closing } from "../../fs/io/files.ts";
import { child, relativeTo } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { describe, type Leaf, treeOf } from "../../namespace/place.ts";
import { copiesOf } from "../../namespace/provenance.ts";
import { colouredPatch } from "../../shell/review/colours.ts";
import { inBytes } from "../../shell/sizes.ts";
import { leadsToDirectory } from "../links.ts";
import { counted } from "../text.ts";
import type { Theme } from "../theme.ts";
import type { ExplorerEntry, PendingChange } from "./listing.ts";

export interface ShownContents {
  /** Where it really is. */
  readonly title: string;
  readonly summary: string;
  readonly lines: readonly string[];
  /** It is a link to a directory. */
  readonly canEnter?: boolean;
}

const MOST_BYTES = 64 * 1024;
const MOST_LINES = 2000;
const LONGEST_LINE = 500;

export async function contentsOf(
  namespace: Namespace,
  directory: string,
  row: ExplorerEntry,
  theme: Theme,
): Promise<ShownContents> {
  if (row.pending) return changesOf(row.pending, theme);
  const path = child(directory, row.name);
  const copy = (await copiesOf(namespace, path)).find(({ index }) => index === row.origin?.index);
  if (copy && (row.isBeneath || copy.stat.kind !== "directory")) {
    const canEnter = copy.stat.kind === "symlink" && (await leadsToDirectory(namespace, path));
    return {
      title: theme.path(describe(copy.leaf)),
      canEnter,
      ...(await inside(copy.leaf, copy.stat, theme)),
    };
  }
  return { title: theme.path(path), ...namesIn(await namespace.list(path)) };
}

/** Only a regular file with a size is opened: reading anything else can block, or use up what it holds. */
async function inside(
  leaf: Leaf,
  { kind, size }: Stat,
  { paint }: Theme,
): Promise<Omit<ShownContents, "title">> {
  const tree = treeOf(leaf);
  if (kind === "directory") return namesIn(await tree.list(leaf.path));
  if (kind === "symlink")
    return { summary: "link", lines: [`→ ${printable(await tree.readlink(leaf.path))}`] };
  if (kind !== "file") return { summary: kind, lines: [] };
  const summary = inBytes(size);
  if (size === 0) return { summary, lines: [] };
  const start = await closing(await tree.open(leaf.path, { read: true }), async (handle) => {
    for await (const chunk of chunksOf(handle)) return chunk.subarray(0, MOST_BYTES);
    return new Uint8Array();
  });
  if (start.includes(0)) return { summary, lines: [paint.grey("a binary file")] };
  return { summary, lines: linesOf(fromBytes(start), start.length < size) };
}

function namesIn(entries: readonly Pick<ExplorerEntry, "name" | "kind">[]): Omit<ShownContents, "title"> {
  const names = entries.map(({ name, kind }) => (kind === "directory" ? `${name}/` : name)).sort();
  return { summary: counted(names.length, "entry", "entries"), lines: limited(names, false) };
}

async function changesOf({ cow, path, kind }: PendingChange, { paint }: Theme): Promise<ShownContents> {
  const title = printable(path.slice(1));
  if (kind === "directory") {
    const changes = cow.changes([path]).map((change) => `${change.status} .${relativeTo(path, change.path)}`);
    return { title, summary: counted(changes.length, "change"), lines: limited(changes, false) };
  }
  return { title, summary: "diff", lines: colouredPatch(linesOf(await cow.diff(path), false), paint) };
}

const linesOf = (text: string, isCut: boolean): string[] =>
  limited(text.replace(/\r?\n$/, "").split(/\r?\n/, MOST_LINES + 1), isCut);

function limited(lines: readonly string[], isCut: boolean): string[] {
  const shown = lines
    .slice(0, MOST_LINES)
    .map((line) => printable(line.slice(0, LONGEST_LINE).replaceAll("\t", "    ")));
  return isCut || lines.length > MOST_LINES ? [...shown, "… the preview ends here"] : shown;
}
