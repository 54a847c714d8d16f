import { printable } from "../../../fs/bytes.ts";
import { defineBuiltin } from "../../framework/builtin.ts";

export const ns = defineBuiltin({
  name: "ns",
  summary: "print the commands that rebuild this namespace",
  description:
    "Fed to a fresh frg they give the same view. A ramfs and a copy-on-write layer come back empty; a draft has its changes.",
  group: "namespace",
  flags: {
    json: {
      summary: "print the directory, the mounts with their layers, what is hidden, and the commands as JSON",
    },
  },
  examples: [{ command: "ns >work.frg", meaning: "save the view, for frg -i work.frg" }],
  async run({ flags, view: { current }, cwd, stdout }): Promise<void> {
    const { commandsOf, describeNamespace, jsonText } = await import("../../../session/description.ts");
    const commands = await commandsOf(current, cwd);
    if (flags.json) return stdout.write(jsonText({ cwd, ...describeNamespace(current), commands }));
    await stdout.write(`${(stdout.isTerminal ? commands.map(printable) : commands).join("\n")}\n`);
  },
});
