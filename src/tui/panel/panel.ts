/** Decides what the layers panel says in the rows that it has. views/panel.tsx draws it. */
import { printable } from "../../fs/bytes.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import type { Mount } from "../../namespace/table.ts";
import { counted, windowStart } from "../text.ts";
import type { Theme } from "../theme.ts";
import { type Effect, layersAt, layersOnlyIn, type Transition } from "./effect.ts";
import { describeLayer, type LayerLine } from "./layers.ts";

export interface PanelModel {
  readonly title: string;
  readonly keys: string;
  readonly mounts: readonly MountLines[];
  /** One row each, under the mounts. */
  readonly notes: readonly string[];
}

export interface MountLines {
  readonly path: string;
  /** It is where the last change was, or where the previewed one would be. */
  readonly isFocus: boolean;
  /** Its layers share one row. */
  readonly isFolded: boolean;
  readonly layers: readonly LayerLine[];
  /** The layers for which there was no room. */
  readonly omitted: number;
}

export interface PanelPreview extends Transition {
  readonly effects: readonly Effect[];
}

const KEYS = "^X explore · ^O hide";
const INVITATION = "No binds yet. Try: bind -a SOURCE TARGET, or help";
/** More of either than this cannot fit in a row. */
const FOLDED_LAYERS = 12;
const LISTED_NAMES = 60;

/** The namespace as it is, in `height` rows under the title. `hint` says why there is no preview. */
export function overview(
  namespace: Namespace,
  { last, hint }: { last: Transition | undefined; hint: string | undefined },
  height: number,
  look: Theme,
): PanelModel {
  const hidden = height > 1 || namespace.mounts().length === 0 ? hiddenLine(namespace, look) : [];
  const hints = [...hidden, ...(hint === undefined ? [] : [hint])].slice(-Math.max(1, height - 1));
  const rows = Math.max(1, height - hints.length);
  const all = namespace.mounts();
  const title = all.length > 0 ? "layers, in search order" : "layers";
  if (all.length === 0)
    return { title, keys: KEYS, mounts: [], notes: hints.length > 0 ? hints : [look.paint.grey(INVITATION)] };

  const shown = all.length <= rows ? all : mostRecent(namespace, last?.path, Math.max(1, rows - 1));
  const more = all.length - shown.length;
  const notes = more > 0 && rows > 1 ? [`… and ${counted(more, "more mount point")}; ns lists them`] : [];
  const fitsWhole = shown.reduce((sum, { layers }) => sum + layers.length, notes.length) <= rows;
  const focusRows = rows - notes.length - (shown.length - 1);
  const mounts = shown.map(({ path, layers }) => {
    const change = path === last?.path ? last : undefined;
    const room = fitsWhole ? layers.length : change ? focusRows : 1;
    return mountLines({ path, layers }, change, room, look);
  });
  return { title, keys: KEYS, mounts, notes: [...notes.map(look.paint.grey), ...hints] };
}

/** The latest hide comes first, since the row is cut at its end. */
function hiddenLine({ hidings }: Namespace, look: Theme): string[] {
  const latest = hidings.toReversed().slice(0, LISTED_NAMES);
  const words = latest.map(({ path, pattern }) =>
    pattern === undefined ? look.path(path) : `${printable(pattern)} beneath ${look.path(path)}`,
  );
  return words.length > 0 ? [`${look.paint.yellow("hidden:")} ${words.join("  ")}`] : [];
}

/** What the command being typed would do. */
export function previewed(preview: PanelPreview, rows: number, look: Theme): PanelModel {
  const { before, after, path, effects } = preview;
  const elsewhere = (namespace: Namespace): number =>
    namespace.mounts().length - Math.sign(layersAt(namespace, path).length);
  const lost = elsewhere(before) - elsewhere(after);
  const remarks =
    lost > 0
      ? [look.paint.yellow(`puts away ${counted(lost, "mount point")} beneath ${look.path(path)}`)]
      : [];
  const unhidden = before.hidings.length - after.hidings.length;
  if (unhidden > 0 && effects.every(({ verb }) => verb !== "uncovers"))
    remarks.push(look.paint.yellow(`takes back ${counted(unhidden, "hide")}`));
  if (unhidden < 0 && effects.length === 0)
    remarks.push(look.paint.grey("hides no name that was found so far"));
  const notes = [...effects.map((effect) => effectLine(effect, look)), ...remarks].slice(
    0,
    Math.max(1, rows - 2),
  );

  // A layer that goes is shown struck out, where it was.
  const layers = layersAt(after, path);
  const earlier = layersAt(before, path);
  for (const layer of layersOnlyIn(before, after, path)) layers.splice(earlier.indexOf(layer), 0, layer);
  const mount = mountLines({ path, layers }, preview, Math.max(1, rows - notes.length), look);
  return { title: "preview", keys: "Enter applies it", mounts: layers.length > 0 ? [mount] : [], notes };
}

function effectLine({ verb, conceals, names }: Effect, { paint }: Theme): string {
  const heading = (conceals ? paint.yellow : paint.grey)(`${verb} ${counted(names.length, "name")}:`);
  return `${heading} ${names.slice(0, LISTED_NAMES).map(printable).join("  ")}`;
}

function mountLines(
  { path, layers }: Mount,
  change: Transition | undefined,
  rows: number,
  look: Theme,
): MountLines {
  const added = change ? layersOnlyIn(change.after, change.before, path) : [];
  const searched = change ? layersAt(change.after, path) : layers;
  const isFolded = rows === 1 && layers.length > 1;
  const room = isFolded ? FOLDED_LAYERS : layers.length > rows ? rows - 1 : rows;
  const focus = layers.findIndex((layer) => added.includes(layer) || !searched.includes(layer));
  const start = windowStart(layers.length, room, focus);
  const lines = layers
    .slice(start, start + room)
    .map((layer) => ({ ...describeLayer(layer, searched, look), isNew: added.includes(layer) }));
  const omitted = layers.length - lines.length;
  return { path: look.path(path), isFocus: change !== undefined, isFolded, layers: lines, omitted };
}

const byRecency = new WeakMap<Namespace, readonly Mount[]>();

/** The mount at `focus` and those most recently bound, `count` in all, in path order. */
function mostRecent(namespace: Namespace, focus: string | undefined, count: number): Mount[] {
  const age = ({ layers }: Mount): number => layers.reduce((most, { serial }) => Math.max(most, serial), 0);
  const recent = byRecency.get(namespace) ?? namespace.mounts().toSorted((a, b) => age(b) - age(a));
  byRecency.set(namespace, recent);
  const chosen = new Set([...recent.filter(({ path }) => path === focus), ...recent.slice(0, count)]);
  return [...chosen].slice(0, count).sort((a, b) => (a.path < b.path ? -1 : 1));
}
