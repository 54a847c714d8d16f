/** What the declarations of the file builtins have in common. */
import type { FileProgram } from "../../files/hand-over.ts";
import type { Builtin } from "../../framework/builtin.ts";

/** A line with a flag that the builtin lacks goes to the host's program, once it has been checked. */
export const standingInFor = (
  program: FileProgram,
): Pick<Builtin, "standsInForProgram" | "prepareHandOver"> => ({
  standsInForProgram: true,
  prepareHandOver: async (call) => (await import("../../files/hand-over.ts")).prepareHandOver(program, call),
});

/** With -t every operand is a source, so whether TARGET is missing is known only later. */
export const TRANSFER_OPERANDS = [
  { name: "SOURCE", kind: "path", repeats: true },
  { name: "TARGET", kind: "path", optional: true },
] as const;

export const TRANSFER_FLAGS = {
  interactive: { short: "i", overrides: ["no-clobber"], summary: "ask before replacing a file" },
  "no-clobber": { short: "n", overrides: ["interactive"], summary: "leave existing files alone" },
  update: { short: "u", summary: "replace a file only with a newer one" },
  "target-directory": {
    short: "t",
    value: "DIR",
    summary: "put every SOURCE into DIR; there is then no TARGET",
  },
  "no-target-directory": { short: "T", summary: "take TARGET as the new name, even if it is a directory" },
  verbose: { short: "v", summary: "name each file" },
} as const;
