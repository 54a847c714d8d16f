import { defineBuiltin, UsageError } from "../../framework/builtin.ts";

export const changes = defineBuiltin({
  name: "changes",
  summary: "list what copy-on-write layers have not committed",
  description:
    "Each line is A (added), M (modified) or D (deleted), and a path. A directory ends in a slash.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: {
    patch: { short: "p", summary: "print a unified diff, for patch -p1" },
    json: { summary: "print [{status, path, kind, layer, conflict}]" },
  },
  examples: [
    { command: "changes", meaning: "see what has changed" },
    { command: "changes -p src", meaning: "read the changes in one directory" },
  ],
  async run(call): Promise<void> {
    const { patch, json } = call.flags;
    if (patch && json) throw new UsageError("-p and --json cannot be combined");
    const { mentionCovered, select } = await import("../../review/selection.ts");
    const { printJson, printList, printPatch } = await import("../../review/print.ts");
    await (patch ? printPatch : json ? printJson : printList)(call, await select(call));
    await mentionCovered(call);
  },
});
