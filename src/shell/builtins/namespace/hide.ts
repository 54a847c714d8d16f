import { withRcNegation } from "../../../../grammar/pattern.ts";
import { UsageError } from "../../framework/builtin.ts";
import { defineNamespaceBuiltin } from "../../framework/namespace-builtin.ts";

export const hide = defineNamespaceBuiltin({
  name: "hide",
  summary: "take files out of the view",
  description:
    "A hidden name is in no listing, and nothing can be made, renamed or linked onto it. The directories " +
    "above a hidden file can be neither removed nor renamed. A symbolic link is hidden with what it leads to. " +
    "unmount PATH, or unmount PATTERN DIR, brings the names back.",
  operands: [{ name: "PATH", kind: "path", repeats: true }],
  flags: {
    name: {
      value: "PATTERN",
      summary: "hide every name that matches beneath the directory PATH, later ones too",
    },
    quiet: { short: "q", summary: "pass over a PATH that is missing" },
  },
  examples: [
    { command: "hide -q ~/.ssh ~/.aws", meaning: "no program finds your keys" },
    { command: "hide --name '*.pem' .", meaning: "nor any such file in this project" },
  ],
  essential: true,
  request({ flags: { name: pattern, quiet }, operands, path }) {
    if (pattern === "" || pattern?.includes("/"))
      throw new UsageError("--name matches one name, so it cannot be empty or have a slash");
    if (pattern !== undefined && operands.length > 1)
      throw new UsageError("--name takes one directory; quote the pattern, so that it is not expanded");
    return {
      step: { verb: "hide", paths: operands.map(path), pattern: pattern && withRcNegation(pattern) },
      ifMissing: quiet ? "skip" : "fail",
    };
  },
});
