/** Puts the explorer's state into words. views/explorer.tsx draws them. */
import { printable } from "../../fs/bytes.ts";
import { nearestMount } from "../../namespace/table.ts";
import type { Counters } from "../../ninep/counters.ts";
import { type Answer, WAITING } from "../latest.ts";
import type { Look } from "../look.ts";
import { layersAt } from "../panel/effect.ts";
import { describeLayer, type LayerLine } from "../panel/layers.ts";
import { counted, inBytes, windowStart } from "../text.ts";
import type { Browser } from "./browser.ts";
import type { Contents } from "./contents.ts";
import type { Row } from "./listing.ts";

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
  readonly contents: Contents;
  readonly traffic: string;
  readonly keys: readonly (readonly [key: string, meaning: string])[];
}

const MOST_LAYERS = 12;

export function explorerModel(
  browser: Browser,
  session: { readonly title: string; readonly traffic: string },
  height: number,
  look: Look,
): ExplorerModel {
  const { rows, selected, scrolled, listing } = browser;
  const namespace = browser.view.current;
  const mountPoint = nearestMount(namespace.table.beneath, listing.value?.path ?? browser.directory);
  const layers = layersAt(namespace, mountPoint);
  const top = windowStart(rows.length, height, selected);
  const list = rows
    .slice(top, top + height)
    .map((row, index) => rowLine(row, top + index === selected, browser, look));
  const empty = look.paint.grey(browser.filter.text ? "  no name holds that" : "  an empty directory");
  const {
    title = "",
    summary = "",
    lines = trouble(browser.contents.answer, look),
  } = browser.contents.value ?? {};
  return {
    directory: look.path(browser.directory),
    session: session.title,
    layers: layers.slice(0, MOST_LAYERS).map((layer) => describeLayer(layer, layers, look)),
    filter: printable(browser.filter.text),
    position: rows.length > 0 ? `${selected + 1}/${rows.length}` : "",
    height,
    list:
      scrolled !== undefined
        ? undefined
        : list.length > 0
          ? list
          : listing.value
            ? [empty]
            : trouble(listing.answer, look),
    contents: { title, summary, lines: lines.slice(scrolled, (scrolled ?? 0) + height) },
    traffic: session.traffic,
    keys: keysOf(browser),
  };
}

export const describeTraffic = ({ clients, messages, errors, bytesIn, bytesOut }: Counters): string =>
  [
    `9P: ${counted(clients, "client")}`,
    counted(messages, "message"),
    `${inBytes(bytesIn)} in`,
    `${inBytes(bytesOut)} out`,
    counted(errors, "error"),
  ].join(" · ");

function trouble(answer: Answer<unknown> | undefined, { paint }: Look): string[] {
  if (answer?.state === "failed") return [paint.red(` ${printable(answer.error.message)}`)];
  return answer?.state === "waiting" ? [paint.grey(` ${WAITING}`)] : [];
}

function rowLine(row: Row, isSelected: boolean, browser: Browser, { paint }: Look): string {
  const { origin, isBeneath, isMountPoint, draft } = row;
  const colour = origin?.layer ? paint.layer(origin.index) : String;
  const suffix = row.kind === "directory" ? "/" : row.kind === "symlink" ? "@" : "";
  const name = (isSelected ? paint.inverse : String)(printable(row.name) + suffix);
  const start = `${isSelected ? "▸" : " "}${colour((origin?.layer ? String(origin.index + 1) : "").padStart(2))} `;
  if (isBeneath) return start + paint.grey(`└ ${name}  ${isMerged(row, browser) ? "merged" : "shadowed"}`);
  const status = draft ? `${paint.yellow(draft.status)} ` : "";
  const shown = draft?.status === "D" ? paint.struck(name) : name;
  return start + status + colour(shown) + (isMountPoint ? paint.grey("  mount point") : "");
}

/** A later layer of a mount point, or of a recursive union's directory, adds to the winner. */
const isMerged = ({ kind, origin, isMountPoint }: Row, { view }: Browser): boolean =>
  isMountPoint ||
  (kind === "directory" &&
    layersAt(view.current, origin?.mountPoint ?? "/").some(({ binding }) => binding.recursive));

function keysOf({ scrolled, row, filter, directory, view }: Browser): ExplorerModel["keys"] {
  const keys: (ExplorerModel["keys"][number] | false | undefined)[] =
    scrolled !== undefined
      ? [
          ["Esc", "back"],
          ["↑↓ PgUp PgDn", "scroll"],
        ]
      : [
          ["Esc", filter.text ? "clear" : "leave"],
          row && ["↑↓", "move"],
          row && ["Enter", row.kind === "directory" ? "open" : "view"],
          directory !== "/" && ["←", "parent"],
          view.current.mounts().length > 0 && ["Tab", "next mount"],
          ["type", "to filter"],
        ];
  return keys.filter((key) => typeof key === "object");
}
