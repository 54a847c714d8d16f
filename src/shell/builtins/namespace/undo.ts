import { defineNamespaceBuiltin, FORCE } from "../../framework/namespace-builtin.ts";

export const undo = defineNamespaceBuiltin({
  name: "undo",
  summary: "take back the last change to the namespace",
  description:
    "Repeat it to go further back. It takes back binds, mounts, hides and unmounts, never changes to files.",
  flags: { force: FORCE },
  examples: [{ command: "bind -b /tmp /usr/bin; undo", meaning: "as if the bind had not been" }],
  request: ({ flags: { force } }) => ({ step: { verb: "undo" }, force }),
});
