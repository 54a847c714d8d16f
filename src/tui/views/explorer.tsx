/** @jsxRuntime classic @jsx React.createElement */
import { Box } from "ink";
import React from "react";
import type { Palette } from "../../shell/palette.ts";
import { FILTER_LABEL } from "../explorer/layout.ts";
import type { ExplorerModel } from "../explorer/model.ts";
import { clipStart, pad, widthOf } from "../text.ts";
import { Cell, Lines, layersInARow, Rule, type ViewProps } from "./parts.tsx";

const WIDEST_LIST = 60;
const SHORTEST_SOURCE = 16;

export function Explorer({ model, columns, paint }: ViewProps<ExplorerModel>): React.ReactNode {
  const { directory, session, layers, height, list, traffic, keys } = model;
  const listWidth = Math.min(WIDEST_LIST, Math.floor(columns / 2));
  const sourceWidth = Math.max(SHORTEST_SOURCE, Math.floor(columns / (layers.length + 1)));
  const short = layers.map((layer) => ({ ...layer, source: clipStart(layer.source, sourceWidth) }));
  const legend = layersInARow(short, paint) || paint.grey("no binds here: these are the host's own files");
  return (
    <Box flexDirection="column">
      <Rule
        left={paint.bold(clipStart(directory, columns - 4))}
        right={session}
        columns={columns}
        paint={paint}
      />
      <Cell width={columns}>{` ${legend}`}</Cell>
      <Box height={height + 1} gap={1}>
        {list && <Lines width={listWidth} lines={[filterLine(model, listWidth, paint), ...list]} />}
        {list && <Lines width={1} lines={Array(height + 1).fill(paint.grey("│"))} />}
        <Contents model={model.contents} columns={list ? columns - listWidth - 3 : columns} paint={paint} />
      </Box>
      <Rule left={paint.grey(traffic)} right="" columns={columns} paint={paint} />
      <Cell width={columns}>
        {keys.map(({ key, meaning }) => `  ${paint.bold(key)} ${meaning}`).join("")}
      </Cell>
    </Box>
  );
}

const filterLine = ({ filter, position }: ExplorerModel, width: number, paint: Palette): string =>
  pad(paint.grey(FILTER_LABEL) + filter, width - position.length) + paint.grey(position);

function Contents({ model, columns, paint }: ViewProps<ExplorerModel["contents"]>): React.ReactNode {
  const title = clipStart(model.title, columns - widthOf(model.summary) - 2);
  return (
    <Lines width={columns} lines={[`${paint.bold(title)}  ${paint.grey(model.summary)}`, ...model.lines]} />
  );
}
