/** @jsxRuntime classic @jsx React.createElement */
import { Box } from "ink";
import React from "react";
import type { ListRow, ReviewModel } from "../review/model.ts";
import { clipStart, pad, widthOf } from "../text.ts";
import { Hints, Lines, Pane, Rule, type ViewProps } from "./parts.tsx";

const WIDEST_LIST = 64;
const SHORTEST_NAME = 6;

export function Review({ model, columns, paint }: ViewProps<ReviewModel>): React.ReactNode {
  const { title, totals, height, list, preview, status, keys } = model;
  const listWidth = Math.min(WIDEST_LIST, Math.floor(columns / 2));
  return (
    <Box flexDirection="column">
      <Rule left={paint.bold(title)} right={totals} columns={columns} paint={paint} />
      <Box height={height} gap={1}>
        {list && <Lines width={listWidth} lines={list.map((row) => listLine(row, listWidth))} />}
        {list && <Lines width={1} lines={Array(height).fill(paint.grey("│"))} />}
        <Pane model={preview} columns={list ? columns - listWidth - 3 : columns} paint={paint} />
      </Box>
      <Rule left={status} right="" columns={columns} paint={paint} />
      <Hints model={keys} columns={columns} paint={paint} />
    </Box>
  );
}

function listLine({ start, name, note }: ListRow, width: number): string {
  const room = Math.max(SHORTEST_NAME, width - widthOf(start) - (note ? widthOf(note) + 1 : 0));
  return `${start}${pad(clipStart(name, room), room)}${note && ` ${note}`}`;
}
