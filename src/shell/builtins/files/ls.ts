import { ListCommand } from "../../files/ls/listing.ts";
import { defineBuiltin } from "../../framework/builtin.ts";
import { standingInFor } from "./shared.ts";

export const ls = defineBuiltin({
  name: "ls",
  summary: "list directories",
  description:
    "Names are sorted, one a line. On a terminal they are in columns, each in the colour of its layer.",
  group: "files",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: {
    all: { short: "a", summary: "include names that start with a dot" },
    "almost-all": { short: "A", summary: "the same, without . and .." },
    long: { short: "l", summary: "show mode, owner, size and time" },
    directory: { short: "d", summary: "show a directory itself, not its entries" },
    recursive: { short: "R", summary: "list subdirectories too" },
    "one-per-line": { short: "1", summary: "one name a line, even on a terminal" },
    layers: { summary: "show the layer that each name comes from, and those it shadows" },
  },
  examples: [
    { command: "ls -l /tmp", meaning: "list a directory in detail" },
    { command: "ls --layers /bin", meaning: "see which layer each program comes from" },
  ],
  ...standingInFor("ls"),
  run: (call) => new ListCommand(call, call.flags).show(call.operands.length > 0 ? call.operands : ["."]),
});
