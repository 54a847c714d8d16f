import { defineBuiltin } from "../../framework/builtin.ts";
import { SERVE_FLAGS } from "./serve-flags.ts";

export const serve = defineBuiltin({
  name: "serve",
  summary: "export a directory of the namespace over 9P",
  description:
    "ADDRESS is unix!PATH, tcp!HOST!PORT, tls!HOST!PORT, or - for standard input and output. DIR is / unless " +
    "given. Clients see later binds, and act as you. A TCP or TLS address needs --key, --tls-ca or --no-auth. " +
    "It runs until it is interrupted; end the line with & to keep the prompt.",
  group: "namespace",
  operands: [
    { name: "ADDRESS", kind: "text" },
    { name: "DIR", kind: "directory", optional: true },
  ],
  flags: SERVE_FLAGS,
  examples: [
    { command: "serve unix!/tmp/src.sock src &", meaning: "share src with your own programs" },
    {
      command: "serve --key team.key 'tcp!*!5640' ~/docs",
      meaning: "serve those who have the key, on every interface",
    },
    { command: "serve --read-only --no-auth tcp!localhost!5640 .", meaning: "for the Linux kernel's client" },
  ],
  runsUntilInterrupted: true,
  getsReady: true,
  run: async (call) => (await import("./serving.ts")).runServe(call),
});
