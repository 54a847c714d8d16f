/** A mount point's layers, put into words. */
import { printable } from "../../fs/bytes.ts";
import { creatingLayer, isWritable, type Layer } from "../../namespace/place.ts";
import { cowOf, isDown } from "../../session/stores.ts";
import { counted } from "../text.ts";
import type { Theme } from "../theme.ts";

/** Ready for the terminal, like every string that reaches a view. */
export interface LayerLine {
  /** Its place in the search order, from 0. A layer that is being removed has none. */
  readonly index: number | undefined;
  readonly isNew: boolean;
  readonly source: string;
  readonly marks: readonly string[];
}

export function describeLayer(layer: Layer, all: readonly Layer[], look: Theme): LayerLine {
  const { grey, green, yellow, red, bold } = look.paint;
  const { binding } = layer;
  const changes = cowOf(layer)?.count ?? 0;
  const scratch = binding.draft === undefined ? "cow" : `draft ${printable(binding.draft)}`;
  const marks = [
    isDown(layer) && red(bold("✗ down")),
    binding.name && printable(`"${binding.name}"`),
    binding.cow !== undefined && (changes > 0 ? yellow : grey)(`${scratch}: ${counted(changes, "change")}`),
    !isWritable(layer.place) && yellow("read-only"),
    binding.recursive && grey("recursive"),
    takesNewFiles(layer, all) && green("← new files"),
  ];
  const index = all.indexOf(layer);
  return {
    index: index < 0 ? undefined : index,
    isNew: false,
    source: look.path(binding.source),
    marks: marks.filter((mark) => typeof mark === "string"),
  };
}

const takesNewFiles = (layer: Layer, all: readonly Layer[]): boolean =>
  layer === creatingLayer(all) && layer.root.kind === "directory" && isWritable(layer.place);
