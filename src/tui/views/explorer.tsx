/** @jsxRuntime classic @jsx React.createElement */
import { Box } from "ink";
import React from "react";
import type { Palette } from "../../shell/palette.ts";
import { type ExplorerModel, FILTER_LABEL } from "../explorer/model.ts";
import { clipStart, pad } from "../text.ts";
import { Cell, Hints, Lines, layersInARow, Pane, Rule, type ViewProps } from "./parts.tsx";

const WIDEST_LIST = 60;
const SHORTEST_SOURCE = 16;

export function Explorer({ model, columns, paint }: ViewProps<ExplorerModel>): React.ReactNode {
  const { directory, session, layers, height, list, status, keys } = model;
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
        <Pane model={model.contents} columns={list ? columns - listWidth - 3 : columns} paint={paint} />
      </Box>
      <Rule left={status} right="" columns={columns} paint={paint} />
      <Hints model={keys} columns={columns} paint={paint} />
    </Box>
  );
}

const filterLine = ({ filter, position }: ExplorerModel, width: number, paint: Palette): string =>
  pad(paint.grey(FILTER_LABEL) + filter, width - position.length) + paint.grey(position);
