import { UsageError } from "../../framework/builtin.ts";
import { defineNamespaceBuiltin, FORCE, QUIET } from "../../framework/namespace-builtin.ts";
import { absoluteSource } from "../ninep/mount.ts";

export const unmount = defineNamespaceBuiltin({
  name: "unmount",
  summary: "remove one layer, or all of them, from a mount point; or take back a hide",
  description:
    "With one operand, every layer at that TARGET goes. SOURCE is a path, an address, a label or the word ramfs. " +
    "A hidden TARGET shows again; for a hide --name, SOURCE is its pattern. Files that are open stay open.",
  operands: [
    { name: "SOURCE", kind: "mount-point", optional: true },
    { name: "TARGET", kind: "mount-point", optional: true },
  ],
  flags: { all: { summary: "remove every mount and hide" }, quiet: QUIET, force: FORCE },
  examples: [
    { command: "unmount /usr/bin", meaning: "back to what it was" },
    { command: "unmount ~/tools /usr/bin", meaning: "take out just that layer" },
  ],
  request({ flags: { all, force }, operands, path }) {
    const [target, source] = operands.toReversed();
    if (all !== (target === undefined))
      throw new UsageError(all ? "--all takes no operand" : "missing TARGET");
    return {
      step: { verb: "unmount", source, target: target === undefined ? undefined : path(target) },
      sourcePath: source === undefined ? undefined : absoluteSource(source, path),
      force,
    };
  },
});
