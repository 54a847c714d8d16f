/** A session's namespace in words and as JSON: what `ns` and the control files show. */
import { quoteAll } from "../../grammar/quote.ts";
import type { Rule } from "../namespace/mask.ts";
import type { Namespace } from "../namespace/namespace.ts";
import { creatingLayer, type Layer } from "../namespace/place.ts";
import { commandsToRebuild } from "../namespace/rebuild.ts";
import { cowOf, isDown } from "./stores.ts";

export interface LayerDescription {
  /** `base` is what the mount point showed before it became a union. */
  readonly kind: "bind" | "mount" | "ramfs" | "base";
  readonly source: string;
  /** A label or an attach name. */
  readonly name: string | null;
  /** New names go here. */
  readonly create: boolean;
  readonly recursive: boolean;
  readonly readOnly: boolean;
  readonly cow: boolean;
  /** Only in a layer that is a draft. */
  readonly draft?: string | undefined;
  readonly changes: number;
  readonly down: boolean;
}

export interface MountDescription {
  readonly target: string;
  /** In search order. */
  readonly layers: readonly LayerDescription[];
}

export interface NamespaceDescription {
  readonly mounts: readonly MountDescription[];
  /** Absent if nothing is. */
  readonly hidden?: readonly Rule[] | undefined;
}

export const describeMounts = (namespace: Namespace): MountDescription[] =>
  namespace.mounts().map(({ path, layers }) => {
    const creating = creatingLayer(layers);
    return { target: path, layers: layers.map((layer) => describeLayer(layer, layer === creating)) };
  });

export function describeNamespace(namespace: Namespace): NamespaceDescription {
  const hidden = namespace.hidings.map(({ path, pattern }) => ({ path, pattern }));
  return { mounts: describeMounts(namespace), hidden: hidden.length > 0 ? hidden : undefined };
}

function describeLayer(layer: Layer, create: boolean): LayerDescription {
  const { verb: kind, source, name = null, recursive, cow, draft } = layer.binding;
  const { readOnly } = layer.place;
  return {
    kind,
    source,
    name,
    create,
    recursive,
    readOnly,
    cow: cow !== undefined,
    draft,
    changes: cowOf(layer)?.count ?? 0,
    down: isDown(layer),
  };
}

/** The lines that rebuild a namespace and then enter `directory`. */
export const commandsOf = async (namespace: Namespace, directory: string): Promise<string[]> =>
  (await commandsToRebuild(namespace, directory)).map(quoteAll);

/** JSON that is safe for a terminal: the controls that JSON would leave alone are escaped too. */
export const jsonText = (value: unknown): string =>
  `${JSON.stringify(value, undefined, 2).replace(/[\x7f-\x9f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`)}\n`;
