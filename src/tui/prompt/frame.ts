/** Composes what the prompt shows: the line, and under it its warnings, and a menu or the layers panel. */
import { printable } from "../../fs/bytes.ts";
import { WAITING } from "../async-query.ts";
import type { Views } from "../load-views.ts";
import type { LivePanel } from "../panel/live-panel.ts";
import type { ScreenFrame } from "../terminal/screen.ts";
import type { Size } from "../terminal/terminal.ts";
import { clipEnd } from "../text.ts";
import type { Theme } from "../theme.ts";
import type { LineInput } from "./input.ts";
import { crop, layOut, type Prompts, type StyledRun } from "./line.ts";

export interface PromptState {
  readonly size: Size;
  readonly theme: Theme;
  readonly prompts: Prompts;
  /** The input's text, highlighted. */
  readonly runs: readonly StyledRun[];
  readonly warnings: readonly string[];
  readonly input: LineInput;
  readonly panel: LivePanel;
  /** Absent until Ink has loaded. */
  readonly views: Views | undefined;
}

/** The shares of the terminal's height that these may take. */
const WARNING_SHARE = 1 / 4;
const PANEL_SHARE = 1 / 3;
const MENU_SHARE = 1 / 2;
const FOUND_COMMAND_SHARE = 1 / 4;

export function frameOf(scene: PromptState): ScreenFrame {
  const { rows: height } = scene.size;
  const { rows, cursor } = crop(editedRows(scene), height);
  const upper = [...rows, ...warningRows(scene)];
  return { rows: [...upper, ...rowsBelow(scene, height - upper.length)].slice(0, height), cursor };
}

function warningRows({ size, theme: { paint }, input, warnings }: PromptState): string[] {
  if (input.mode?.menu) return [];
  return warnings
    .flatMap((warning) =>
      Bun.wrapAnsi(`warning: ${printable(warning)}`, size.columns, { hard: true }).split("\n"),
    )
    .slice(0, Math.ceil(size.rows * WARNING_SHARE))
    .map((row) => paint.yellow(clipEnd(row, size.columns)));
}

function editedRows({ size, theme: { paint }, prompts, runs, input }: PromptState): ScreenFrame {
  const suggested = [...runs, { text: input.suggestion, style: paint.grey }];
  const line = layOut(prompts, suggested, input.editor.cursor, size.columns);
  const query = input.mode?.query;
  if (!query) return line;
  const above = line.rows.slice(0, Math.ceil(size.rows * FOUND_COMMAND_SHARE));
  const { rows, cursor } = layOut(
    { first: paint.bold("search: "), continued: "" },
    [query],
    query.cursor,
    size.columns,
  );
  return { rows: [...above, ...rows], cursor: { ...cursor, row: above.length + cursor.row } };
}

/** Each view has a title row, and then as many of the other `free` rows as its share allows. */
function rowsBelow({ size, theme, input, panel, views }: PromptState, free: number): readonly string[] {
  const { columns } = size;
  const { paint } = theme;
  const room = (share: number): number => Math.min(free - 1, Math.ceil(size.rows * share));
  if (input.completion.isPending) return [paint.grey(clipEnd(WAITING, columns))];
  if (!views || free < 2) return [];
  if (input.mode?.menu)
    return views.drawMenu(input.mode.menu.page(columns, room(MENU_SHARE)), columns, paint);
  return panel.isShown ? views.drawPanel(panel.model(room(PANEL_SHARE), theme), columns, paint) : [];
}
