import { applyMode } from "../../../fs/symbolic-mode.ts";
import { defineBuiltin, UsageError } from "../../framework/builtin.ts";

const PERMISSIONS = 0o777;

export const umask = defineBuiltin({
  name: "umask",
  summary: "show or set the permissions that new files do not get",
  description:
    "MODE is an octal mask, or the permissions to allow as chmod writes them. It holds for redirections, " +
    "builtins and programs. A subshell has its own, as it has its own current directory.",
  group: "shell",
  operands: [{ name: "MODE", kind: "text", optional: true }],
  flags: { symbolic: { short: "S", summary: "show the permissions that are allowed, as letters" } },
  examples: [
    { command: "umask 077", meaning: "make new files private" },
    { command: "@{ umask g+w; make install }", meaning: "let the group write what one command makes" },
  ],
  // What follows may count on the mask to keep a secret.
  essential: true,
  async run({ operands: [mode], flags, frame: { scope }, stdout }): Promise<void> {
    if (mode !== undefined) scope.umask = maskOf(mode, scope.umask);
    if (flags.symbolic) await stdout.write(`${inLetters(~scope.umask)}\n`);
    else if (mode === undefined) await stdout.write(`${scope.umask.toString(8).padStart(4, "0")}\n`);
  },
});

function maskOf(text: string, current: number): number {
  const mode = applyMode(text, ~current & PERMISSIONS, 0);
  if (mode === undefined) throw new UsageError(`${text}: not a mode such as 022 or u=rwx,go=rx`);
  return (/^\d/.test(text) ? mode : ~mode) & PERMISSIONS;
}

const inLetters = (allowed: number): string =>
  [..."ugo"]
    .map((who, at) => `${who}=${[..."rwx"].filter((_, bit) => allowed & (0o400 >> (3 * at + bit))).join("")}`)
    .join(",");
