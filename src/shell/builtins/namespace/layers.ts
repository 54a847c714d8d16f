import { printable } from "../../../fs/bytes.ts";
import { about, FsError } from "../../../fs/error.ts";
import { describeHiding } from "../../../namespace/hiding.ts";
import { describe } from "../../../namespace/place.ts";
import { defineBuiltin } from "../../framework/builtin.ts";

export const layers = defineBuiltin({
  name: "layers",
  summary: "show every layer that holds a path, the winner first",
  description:
    "Each line is the real file in one layer. Those after the first are shadowed, or merged with it. " +
    "For a hidden path it fails, and names the hide.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path" }],
  flags: {
    json: { summary: "print each layer's mount point, place in the search order, source and file as JSON" },
  },
  examples: [{ command: "layers /usr/bin/cc", meaning: "which cc runs, and which it shadows" }],
  async run({ flags, operands: [operand = ""], path, view: { current }, stdout }): Promise<void> {
    const { copiesOf } = await import("../../../namespace/provenance.ts");
    const { jsonText } = await import("../../../session/description.ts");
    const look = async (follow: boolean): ReturnType<typeof copiesOf> =>
      copiesOf(current, await current.resolve(path(operand), { follow }));

    const hiding = current.hidingOf(await about(operand, current.resolve(path(operand), { follow: false })));
    if (hiding) throw new FsError("ENOENT", `hidden by ${describeHiding(hiding)}`, operand);

    // A link to a file is a layer's own entry; a link to a directory, as /bin often is, only leads to one.
    const followed = await look(true).catch(() => undefined);
    const copies = followed?.[0]?.stat.kind === "directory" ? followed : await about(operand, look(false));
    const rows = copies.map(({ mountPoint, index, layer, leaf, stat }) => ({
      path: describe(leaf),
      kind: stat.kind,
      target: mountPoint,
      layer: index + 1,
      source: layer?.binding.source ?? "/",
      readOnly: leaf.readOnly,
    }));
    const lines = rows.map((row) => `${stdout.isTerminal ? printable(row.path) : row.path}\n`);
    await stdout.write(flags.json ? jsonText(rows) : lines.join(""));
  },
});
