import { splitNames } from "../../../namespace/step.ts";
import { defineNamespaceBuiltin, LAYER_FLAGS, layerRequest } from "../../framework/namespace-builtin.ts";

/** A draft outlives the session, and so cannot lie over files that do not. */
const { draft: _, ...FLAGS } = LAYER_FLAGS;

export const ramfs = defineNamespaceBuiltin({
  name: "ramfs",
  summary: "show an empty tree in memory at a path",
  description: "Its files last until the session ends, and never touch the disk.",
  operands: [{ name: "TARGET", kind: "directory" }],
  flags: {
    ...FLAGS,
    with: { value: "NAMES", summary: "start with empty directories and files, as in bin/:etc/:etc/motd" },
  },
  examples: [
    { command: "ramfs -c /scratch", meaning: "a scratch directory that cleans up after itself" },
    { command: "ramfs -bc .", meaning: "new files here stay in memory" },
  ],
  essential: true,
  request: ({ flags, operands: [target = ""], path }) => ({
    ...layerRequest({ ...flags, draft: undefined }, { verb: "ramfs", source: "ramfs", target: path(target) }),
    seeds: flags.with === undefined ? [] : splitNames(flags.with),
  }),
});
