import { defineBuiltin, UsageError } from "../../framework/builtin.ts";

export const shift = defineBuiltin({
  name: "shift",
  summary: "drop the first argument of $*, or the first COUNT",
  group: "shell",
  operands: [{ name: "COUNT", kind: "text", optional: true }],
  examples: [{ command: "while(~ $1 -*) shift", meaning: "skip a script's flags" }],
  run({ operands: [count = "1"], frame: { variables } }): void {
    if (!/^\d+$/.test(count)) throw new UsageError(`${count}: not a number`);
    variables.set("*", variables.get("*").slice(Number(count)));
  },
});
