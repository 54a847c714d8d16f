/** @jsxRuntime classic @jsx React.createElement */
import { Box } from "ink";
import React from "react";
import type { Palette } from "../../shell/palette.ts";
import type { LayerLine } from "../panel/layers.ts";
import type { MountLines, PanelModel } from "../panel/panel.ts";
import { clipStart, counted, pad, widest, widthOf } from "../text.ts";
import { Cell, Lines, layerName, layersInARow, ShortRule, type ViewProps } from "./parts.tsx";

const MARGIN = 2;
const SHORTEST_SOURCE = 16;

export function Panel({ model, columns, paint }: ViewProps<PanelModel>): React.ReactNode {
  const { title, keys, mounts, notes } = model;
  const pathWidth = Math.min(widest(mounts.map(({ path }) => path)), Math.floor(columns / 3));
  const width = columns - MARGIN - pathWidth - 1;
  const listed = mounts.flatMap((mount) => (mount.isFolded ? [] : mount.layers));
  const row = layerRow(listed, width, paint);
  const rowsOf = ({ isFolded, layers, omitted }: MountLines): string[] => {
    const more = omitted > 0 ? [paint.grey(` … ${counted(omitted, "more layer")}`)] : [];
    const short = layers.map((layer) => ({ ...layer, source: clipStart(layer.source, SHORTEST_SOURCE) }));
    return isFolded ? [layersInARow(short, paint) + more.join("")] : [...layers.map(row), ...more];
  };
  return (
    <Box flexDirection="column">
      <ShortRule left={title} right={keys} columns={columns} paint={paint} />
      {mounts.map((mount) => (
        <Box key={mount.path} gap={1}>
          <Cell width={MARGIN + pathWidth}>
            {mount.isFocus
              ? paint.bold(`▸ ${clipStart(mount.path, pathWidth)}`)
              : `  ${clipStart(mount.path, pathWidth)}`}
          </Cell>
          <Lines width={width} lines={rowsOf(mount)} />
        </Box>
      ))}
      <Box marginLeft={MARGIN}>
        <Lines width={columns - MARGIN} lines={notes} />
      </Box>
    </Box>
  );
}

/** Lines the marks up after the sources. Where both do not fit, a source loses its start. */
function layerRow(all: readonly LayerLine[], width: number, paint: Palette): (layer: LayerLine) => string {
  const digits = widest(all.map(({ index = 0 }) => String(index + 1)));
  const longest = widest(all.map(({ source }) => source));
  return (layer) => {
    const marks = layer.marks.map((mark) => `  ${mark}`).join("");
    const number = widthOf(layerName({ ...layer, source: "" }, paint, digits));
    const room = Math.min(longest, Math.max(SHORTEST_SOURCE, width - number - widthOf(marks)));
    const name = layerName({ ...layer, source: clipStart(layer.source, room) }, paint, digits);
    return marks ? pad(name, number + room) + marks : name;
  };
}
