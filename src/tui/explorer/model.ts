/** Puts the explorer's state into words. views/explorer.tsx draws them. */
import { printable } from "../../fs/bytes.ts";
import { nearestMount } from "../../namespace/table.ts";
import type { Counters } from "../../ninep/counters.ts";
import { inBytes } from "../../shell/sizes.ts";
import { layersAt } from "../panel/effect.ts";
import { describeLayer, type LayerLine } from "../panel/layers.ts";
import type { Hint, ReviewCommands } from "../review/commands.ts";
import { troubleLines } from "../review/model.ts";
import { counted, windowStart } from "../text.ts";
import type { Theme } from "../theme.ts";
import type { Browser } from "./browser.ts";
import type { ShownContents } from "./contents.ts";
import type { ExplorerEntry } from "./listing.ts";

export interface ExplorerModel {
  readonly directory: string;
  readonly session: string;
  /** Those of the nearest mount point. */
  readonly layers: readonly LayerLine[];
  readonly filter: string;
  readonly position: string;
  /** The rows that the list and the contents each have. */
  readonly height: number;
  /** Absent while the contents fill the screen. */
  readonly list: readonly string[] | undefined;
  readonly contents: ShownContents;
  /** A question or its outcome, or else the 9P traffic. */
  readonly status: string;
  readonly keys: readonly Hint[];
}

export const FILTER_LABEL = "  filter: ";
export const FILTER_ROW = 2;
/** The title, the layers and the filter above the list; the status and the keys below it. */
export const ROWS_AROUND_LIST = 5;

const MOST_LAYERS = 12;

export function explorerModel(
  browser: Browser,
  commands: ReviewCommands,
  session: { readonly title: string; readonly traffic: string },
  height: number,
  theme: Theme,
): ExplorerModel {
  const { rows, selected, scrolled, shown, contents } = browser;
  const namespace = browser.view.current;
  const layers = layersAt(namespace, nearestMount(namespace.table.beneath, shown?.path ?? browser.directory));
  const { title, summary, lines } = contents.value ?? {
    title: "",
    summary: "",
    lines: troubleLines(contents.answer, theme),
  };
  return {
    directory: theme.path(browser.directory),
    session: session.title,
    layers: layers.slice(0, MOST_LAYERS).map((layer) => describeLayer(layer, layers, theme)),
    filter: printable(browser.filter.text),
    position: rows.length > 0 ? `${selected + 1}/${rows.length}` : "",
    height,
    list: scrolled === undefined ? listLines(browser, commands, height, theme) : undefined,
    contents: { title, summary, lines: lines.slice(scrolled, (scrolled ?? 0) + height) },
    status: commands.status(theme.paint) ?? theme.paint.grey(session.traffic),
    keys: keysOf(browser, commands),
  };
}

function listLines(browser: Browser, commands: ReviewCommands, height: number, theme: Theme): string[] {
  const { rows, selected, filter } = browser;
  if (!browser.shown) return troubleLines(browser.listing.answer, theme);
  if (rows.length === 0)
    return [theme.paint.grey(filter.text ? "  no name holds that" : "  an empty directory")];
  const top = windowStart(rows.length, height, selected);
  return rows
    .slice(top, top + height)
    .map((row, index) => rowLine(row, top + index === selected, browser, commands, theme));
}

export const describeTraffic = ({ clients, messages, errors, bytesIn, bytesOut }: Counters): string =>
  [
    `9P: ${counted(clients, "client")}`,
    counted(messages, "message"),
    `${inBytes(bytesIn)} in`,
    `${inBytes(bytesOut)} out`,
    counted(errors, "error"),
  ].join(" · ");

function rowLine(
  row: ExplorerEntry,
  isSelected: boolean,
  browser: Browser,
  commands: ReviewCommands,
  { paint }: Theme,
): string {
  const { origin, isBeneath, isMountPoint, pending } = row;
  const colour = origin?.layer ? paint.layer(origin.index) : String;
  const suffix = row.kind === "directory" ? "/" : row.kind === "symlink" ? "@" : "";
  const name = (isSelected ? paint.inverse : String)(printable(row.name) + suffix);
  const start = `${isSelected ? "▸" : " "}${colour((origin?.layer ? String(origin.index + 1) : "").padStart(2))} `;
  if (isBeneath) return start + paint.grey(`└ ${name}  ${isMerged(row, browser) ? "merged" : "shadowed"}`);
  const checkbox = commands.marks.isEmpty || !pending ? "" : `${commands.checkbox(pending.listedAs)} `;
  const status = pending ? `${checkbox}${paint.yellow(pending.status)} ` : "";
  const shown = pending?.status === "D" ? paint.struck(name) : name;
  return start + status + colour(shown) + (isMountPoint ? paint.grey("  mount point") : "");
}

/** A later layer of a mount point, or of a recursive union's directory, adds to the winner. */
const isMerged = ({ kind, origin, isMountPoint }: ExplorerEntry, { view }: Browser): boolean =>
  isMountPoint ||
  (kind === "directory" &&
    layersAt(view.current, origin?.mountPoint ?? "/").some(({ binding }) => binding.recursive));

function keysOf({ scrolled, row, filter, directory, view }: Browser, commands: ReviewCommands): Hint[] {
  if (commands.isAsking) return commands.hints;
  const when = (applies: unknown, key: string, meaning: string): Hint[] =>
    applies ? [{ key, meaning }] : [];
  if (scrolled !== undefined)
    return [
      { key: "Esc", meaning: "back" },
      { key: "↑↓ PgUp PgDn", meaning: "scroll" },
    ];
  if (!commands.marks.isEmpty) return [{ key: "Esc", meaning: "keep" }, ...commands.hints];
  return [
    { key: "Esc", meaning: filter.text ? "clear" : "leave" },
    ...(row?.pending ? [{ key: "Space", meaning: "choose" }] : when(row, "↑↓", "move")),
    ...when(row, "Enter", row?.kind === "directory" ? "open" : "view"),
    ...when(directory !== "/", "←", "parent"),
    ...when(view.current.mounts().length > 0, "Tab", "next mount"),
    { key: "type", meaning: "to filter" },
  ];
}
