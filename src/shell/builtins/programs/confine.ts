import { defineBuiltin } from "../../framework/builtin.ts";

export const confine = defineBuiltin({
  name: "confine",
  summary: "run a program that cannot get round the namespace",
  description:
    "COMMAND is a program. It and its children have the view and nothing else: no other process, " +
    "none of the host's sockets or devices but those that are bound in by name, and none of frg's state. " +
    "They can still read and write whatever the view lets them, and they end when frg does. " +
    "If the machine lacks a part of this the command is refused, and doctor says why.",
  group: "namespace",
  flags: { "no-net": { summary: "leave it no network but a loopback of its own" } },
  operands: [
    { name: "COMMAND", kind: "command" },
    { name: "ARG", kind: "path", optional: true, repeats: true },
  ],
  flagPlacement: "leading",
  examples: [
    {
      command: "hide ~/.ssh; bind --cow ~ ~; confine npm install",
      meaning: "no script reads a key or changes your home",
    },
    { command: "confine --no-net make test", meaning: "prove that the tests need no network" },
  ],
  run: (call) => call.runProgram(call.operands, { confinement: { network: !call.flags["no-net"] } }),
});
