import { defineBuiltin, UsageError } from "../../framework/builtin.ts";
import { FAILURE, SUCCESS } from "../../status.ts";

const SETTINGS = new Map([
  ["e", "stopsOnFailure"],
  ["x", "traces"],
] as const);

export const flag = defineBuiltin({
  name: "flag",
  summary: "test, set or clear the shell's -e or -x",
  description:
    "With + it sets the flag, and with - it clears it. With neither it succeeds if the flag is set: i is set in " +
    "an interactive shell, and rc's other flags never are. A subshell has its own flags.",
  group: "shell",
  operands: [
    { name: "LETTER", kind: "text" },
    { name: "+|-", kind: "text", optional: true },
  ],
  examples: [{ command: "flag e +", meaning: "stop at the first failure from here on" }],
  run({ operands: [letter = "", change], frame: { scope, runtime } }): string {
    if (!/^[a-z]$/i.test(letter)) throw new UsageError(`${letter}: not one letter`);
    const setting = SETTINGS.get(letter as "e" | "x");
    if (change === undefined) {
      const isSet = setting ? scope[setting] : letter === "i" && runtime.options.interactive;
      return isSet ? SUCCESS : FAILURE;
    }
    if (change !== "+" && change !== "-") throw new UsageError(`${change}: neither + nor -`);
    if (!setting) throw new UsageError(`${letter}: only e and x can be changed`);
    scope[setting] = change === "+";
    return SUCCESS;
  },
});
