import { defineBuiltin, UsageError } from "../../framework/builtin.ts";
import { standingInFor } from "./shared.ts";

export const rm = defineBuiltin({
  name: "rm",
  summary: "remove files",
  description:
    "In a union it removes the winning layer's file, which uncovers the next layer's. " +
    "It never follows a symbolic link, and refuses /, . and .. as PATH. " +
    "With -r it leaves PATH whole if it could not finish, as when PATH is or holds a mount point, " +
    "or holds a file that is read-only in its layer or shadows another.",
  group: "files",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: {
    recursive: { short: "r", alias: "R", summary: "remove directories and all that they hold" },
    dir: { short: "d", summary: "remove empty directories" },
    force: { short: "f", overrides: ["interactive", "ask-once"], summary: "pass over what does not exist" },
    interactive: { short: "i", overrides: ["force", "ask-once"], summary: "ask before each removal" },
    "ask-once": {
      short: "I",
      overrides: ["force", "interactive"],
      summary: "ask once, if there is -r or more than three PATHs",
    },
    "one-file-system": { summary: "leave the mount points beneath PATH, and remove the rest" },
    verbose: { short: "v", summary: "name each file" },
  },
  examples: [{ command: "rm -rf build", meaning: "remove a directory, if it is there" }],
  ...standingInFor("rm"),
  async run(call): Promise<void> {
    if (call.operands.length === 0 && !call.flags.force) throw new UsageError("missing PATH");
    const { Remover } = await import("../../files/remove.ts");
    await new Remover(call, call.flags).removeAll(call.operands);
  },
});
