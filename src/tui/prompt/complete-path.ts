/** Completes a path through the namespace, and says which layer each name comes from. */
import { quote } from "../../../grammar/quote.ts";
import { absolute, child } from "../../fs/path.ts";
import { type LayeredEntry, layeredListing } from "../../namespace/provenance.ts";
import type { OperandKind } from "../../shell/framework/builtin.ts";
import type { Shell } from "../../shell/shell.ts";
import { leadsToDirectory } from "../links.ts";
import { forEachPaced } from "../paced.ts";
import { clipStart } from "../text.ts";
import type { Theme } from "../theme.ts";
import { type Completion, fitting, type Offer, offering, quotePath } from "./offers.ts";

export interface PathRequest {
  /** The word as it stands on the line, from `start` to the cursor. */
  readonly source: string;
  readonly start: number;
  /** The word's value. */
  readonly typed: string;
  readonly kind: OperandKind;
}

/** What comes before the path in `--key=FILE`, `x=FILE` and `unix!PATH`. */
const LEAD_IN = /^(?:[\w-]+=|unix!)/;
/** Each link costs a look at its target, so no more than this many are followed. */
const MOST_FOLLOWED = 500;
const WIDEST_SOURCE = 24;

export async function completePath(request: PathRequest, shell: Shell, theme: Theme): Promise<Completion> {
  const leadIn = LEAD_IN.exec(request.source)?.[0].length ?? 0;
  const [source, typed] = [request.source.slice(leadIn), request.typed.slice(leadIn)];
  const directory = typed.slice(0, typed.lastIndexOf("/") + 1);
  const begun = typed.slice(directory.length);

  const namespace = shell.view.current;
  const path = await namespace.resolve(absolute(shell.cwd, directory));
  const visible = (await layeredListing(namespace, path)).filter(
    ({ name }) => begun.startsWith(".") || !name.startsWith("."),
  );
  const possible = request.kind === "directory" ? visible.filter(mayBeDirectory) : visible;
  const entries = fitting(possible, begun, ({ name }) => name);

  const offers: Offer[] = begun === ".." ? [{ value: "..", label: "../", suffix: "/" }] : [];
  const links = entries.filter(({ kind }) => kind === "symlink").slice(0, MOST_FOLLOWED);
  const leadOn = await Promise.all(links.map(({ name }) => leadsToDirectory(namespace, child(path, name))));
  const directoryLinks = new Set(links.filter((_, index) => leadOn[index]));
  await forEachPaced(entries, (entry) => {
    const isDirectory = entry.kind === "directory" || directoryLinks.has(entry);
    if (isDirectory || request.kind !== "directory") offers.push(offerOf(entry, isDirectory, theme));
  });
  const prefix = spellDirectory(source, directory);
  const spell = (name: string): string =>
    (prefix === "" && name.startsWith("-") ? "./" : prefix) + quote(name);
  return offering(request.start + leadIn, begun, offers, spell);
}

const mayBeDirectory = ({ kind }: LayeredEntry): boolean => kind === "directory" || kind === "symlink";

function offerOf(
  { name, providers: [origin], isMountPoint }: LayeredEntry,
  isDirectory: boolean,
  theme: Theme,
): Offer {
  const offer = { value: name, label: isDirectory ? `${name}/` : name, suffix: isDirectory ? "/" : " " };
  if (isMountPoint) return { ...offer, note: "mount point" };
  if (!origin?.layer) return offer;
  const source = clipStart(theme.path(origin.layer.binding.source), WIDEST_SOURCE);
  return { ...offer, layer: origin.index, note: `${origin.index + 1} ${source}` };
}

/** Keeps the user's own `~/` or `$name/`, unless the last slash is inside quotes or a variable. */
function spellDirectory(source: string, directory: string): string {
  const kept = source.slice(0, source.lastIndexOf("/") + 1);
  const isQuoted = kept.split("'").length % 2 === 0;
  return isQuoted || source.includes("$", kept.length) ? quotePath(directory) : kept;
}
