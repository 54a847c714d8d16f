/** @jsxRuntime classic @jsx React.createElement */
import { Box } from "ink";
import React from "react";
import { printable } from "../../fs/bytes.ts";
import type { MenuPage } from "../prompt/menu.ts";
import { clipEnd, counted, pad } from "../text.ts";
import { Lines, ShortRule, type ViewProps } from "./parts.tsx";

export function Menu({ model, columns, paint }: ViewProps<MenuPage>): React.ReactNode {
  const { total, selected, keys, labelWidth, columnWidth } = model;
  const count = counted(total, "match", "matches");
  const cell = ({ label, note = "", layer, selected }: MenuPage["columns"][number][number]): string => {
    const text = clipEnd(printable(label), labelWidth);
    const name = layer === undefined ? text : paint.layer(layer)(text);
    const marked = selected ? `▸ ${paint.inverse(name)}` : `  ${name}`;
    return note ? `${pad(marked, labelWidth + 2)}  ${paint.grey(printable(note))}` : marked;
  };
  return (
    <Box flexDirection="column">
      <ShortRule
        left={selected === undefined ? count : `${selected + 1} of ${count}`}
        right={keys}
        columns={columns}
        paint={paint}
      />
      <Box>
        {model.columns.map((column) => (
          <Lines key={column[0]?.text ?? ""} width={columnWidth} lines={column.map(cell)} />
        ))}
      </Box>
    </Box>
  );
}
