/** @jsxRuntime classic @jsx React.createElement */
import { Box, Text } from "ink";
import React from "react";
import type { Palette } from "../../shell/palette.ts";
import type { LayerLine } from "../panel/layers.ts";
import type { Hint } from "../review/commands.ts";
import type { DiffPreview } from "../review/model.ts";
import { clipEnd, clipStart, pad, widthOf } from "../text.ts";

const SHORT_RULE = 60;

export interface ViewProps<Model> {
  readonly model: Model;
  readonly columns: number;
  readonly paint: Palette;
}

export function Cell({ width, children }: { width: number; children: string }): React.ReactNode {
  return <Lines width={width} lines={[children]} />;
}

/** A column of rows, each cut to `width`. */
export function Lines({ width, lines }: { width: number; lines: readonly string[] }): React.ReactNode {
  return (
    <Box width={Math.max(0, width)} height={lines.length} flexShrink={0}>
      <Text>{lines.map((line) => clipEnd(line, width)).join("\n")}</Text>
    </Box>
  );
}

/** A title, and some lines beneath it. */
export function Pane({ model, columns, paint }: ViewProps<DiffPreview>): React.ReactNode {
  const title = clipStart(model.title, columns - widthOf(model.summary) - 2);
  return (
    <Lines width={columns} lines={[`${paint.bold(title)}  ${paint.grey(model.summary)}`, ...model.lines]} />
  );
}

export const Hints = ({ model, columns, paint }: ViewProps<readonly Hint[]>): React.ReactNode => (
  <Cell width={columns}>{model.map(({ key, meaning }) => `  ${paint.bold(key)} ${meaning}`).join("")}</Cell>
);

type RuleProps = Omit<ViewProps<never>, "model"> & { readonly left: string; readonly right: string };

/** A line across the screen with words at both ends. Those on the right give way first. */
export function Rule({ left, right, columns, paint }: RuleProps): React.ReactNode {
  const start = left ? `${paint.grey("─")} ${left} ` : "";
  const end = right && widthOf(start + right) + 4 < columns ? ` ${right} ─` : "";
  const line = "─".repeat(Math.max(0, columns - widthOf(start + end)));
  return <Cell width={columns}>{start + paint.grey(line + end)}</Cell>;
}

/** Under the prompt a rule stays short, since some terminals lose the cursor when a resize folds one. */
export const ShortRule = (props: RuleProps): React.ReactNode => (
  <Rule {...props} columns={Math.min(props.columns, SHORT_RULE)} />
);

/** A layer's number and source in its colour. The number says what the colour says. */
export function layerName({ index, isNew, source }: LayerLine, paint: Palette, digits: number = 1): string {
  if (index === undefined) return `${paint.red(pad("-", digits + 1))} ${paint.grey(paint.struck(source))}`;
  const name = paint.layer(index)(`${isNew ? "+" : " "}${String(index + 1).padEnd(digits)} ${source}`);
  return isNew ? paint.bold(name) : name;
}

export const layersInARow = (layers: readonly LayerLine[], paint: Palette): string =>
  layers.map((layer) => [layerName(layer, paint), ...layer.marks].join(" ")).join(" ");
