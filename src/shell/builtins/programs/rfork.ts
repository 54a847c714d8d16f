import { defineBuiltin, UsageError } from "../../framework/builtin.ts";

export const rfork = defineBuiltin({
  name: "rfork",
  summary: "give this shell its own copy of the namespace",
  description:
    "After rfork n, this shell's binds and those of its parent and its running jobs no longer reach one another. " +
    "With no LETTERS it does the same. Plan 9's e, s and f are accepted, and change nothing.",
  group: "namespace",
  operands: [{ name: "LETTERS", kind: "text", optional: true }],
  examples: [{ command: "{ rfork n; ramfs /tmp; make } &", meaning: "give one job a private /tmp" }],
  essential: true,
  async run({ operands: [letters = "n"], frame: { scope, runtime } }): Promise<void> {
    if (!/^[nesf]+$/.test(letters)) throw new UsageError(`${letters}: the letters are n, e, s and f`);
    // With nobody to part from, the shell keeps the session's view, which others can watch and change.
    const isAlone =
      runtime.isMain(scope) && runtime.subshells.size === 0 && runtime.jobs.unfinished().length === 0;
    if (letters.includes("n") && !isAlone) await scope.forkView();
  },
});
