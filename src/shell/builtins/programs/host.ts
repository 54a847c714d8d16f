import { defineBuiltin } from "../../framework/builtin.ts";

export const host = defineBuiltin({
  name: "host",
  summary: "run a program against the host's own view",
  description:
    "COMMAND is a program, found through $path on the host, and it sees none of the binds. " +
    "Use it for sudo and other set-user-id programs, or where the machine cannot show programs the namespace. " +
    "The DNS tool of the same name is `host host NAME`.",
  group: "namespace",
  operands: [
    { name: "COMMAND", kind: "command" },
    { name: "ARG", kind: "path", optional: true, repeats: true },
  ],
  flagPlacement: "leading",
  examples: [
    { command: "host ls /etc/app", meaning: "see what a bind covers" },
    { command: "host sudo make install", meaning: "run a program that must gain privileges" },
  ],
  run: (call) => call.runProgram(call.operands, { onHost: true }),
});
