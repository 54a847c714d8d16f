import { about, FsError, hasCode } from "../../../fs/error.ts";
import { host } from "../../../fs/host/index.ts";
import type { Kind } from "../../../fs/tree.ts";
import { isMounted, nodeAt } from "../../../namespace/table.ts";
import { attempt, endsInDots, existing, inside, lookUpOperand, type Named } from "../../files/operand.ts";
import { type Call, defineBuiltin, UsageError } from "../../framework/builtin.ts";

const FLAGS = {
  recursive: { short: "r", alias: "R", summary: "remove directories and all that they hold" },
  force: { short: "f", summary: "pass over what does not exist" },
  dir: { short: "d", summary: "remove empty directories" },
} as const;

export const rm = defineBuiltin({
  name: "rm",
  summary: "remove files",
  description:
    "In a union it removes the winning layer's file, which uncovers the next layer's. " +
    "It never follows a symbolic link, never enters a mount point beneath PATH, and refuses /, . and ..",
  group: "files",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: FLAGS,
  examples: [{ command: "rm -rf build", meaning: "remove a directory, if it is there" }],
  standsInForProgram: true,
  async run(call): Promise<void> {
    if (call.operands.length === 0 && !call.flags.force) throw new UsageError("missing PATH");
    for (const operand of call.operands) {
      await attempt(call, () =>
        removeOperand(call, operand).catch((error: unknown) => {
          if (!call.flags.force || !hasCode(error, "ENOENT", "ENOTDIR")) throw error;
        }),
      );
    }
  },
});

async function removeOperand(call: Call<typeof FLAGS>, operand: string): Promise<unknown> {
  if (endsInDots(operand)) throw new FsError("EINVAL", "refusing to remove . or ..", operand);
  const found = existing(await lookUpOperand(call, operand, false));
  const { kind, id } = found.stat;
  if (kind !== "directory") return about(operand, call.view.remove(found.path));
  const roots = [await call.view.stat("/"), await host.stat("/")];
  if (roots.some((root) => root.id === id))
    throw new FsError("EPERM", "refusing to remove the root", operand);
  if (call.flags.recursive) return removeTree(call, found, kind);
  if (!call.flags.dir) throw new FsError("EISDIR").at(operand);
  return about(operand, call.view.remove(found.path));
}

/** Says whether all of it went. A directory is left without further complaint if an entry had to be. */
async function removeTree(call: Call, named: Named, kind: Kind): Promise<boolean> {
  const remove = (): Promise<void> => about(named.shown, call.view.remove(named.path));
  if (kind !== "directory") return remove().then(() => true);
  // A directory that cannot be read can still go, if it is empty.
  const entries = await call.view.list(named.path).catch((error: unknown) =>
    remove().then(
      () => undefined,
      () => about(named.shown, Promise.reject(error)),
    ),
  );
  if (!entries) return true;
  let emptied = true;
  for (const { name, kind } of entries) {
    if (!(await attempt(call, () => removeEntry(call, inside(named, name), kind)))) emptied = false;
  }
  if (emptied) await remove();
  return emptied;
}

async function removeEntry(call: Call, named: Named, kind: Kind): Promise<boolean> {
  const point = nodeAt(call.view.current.table, named.path);
  if (point && isMounted(point))
    throw new FsError("EBUSY", "is a mount point, so it was left alone", named.shown);
  try {
    return await removeTree(call, named, kind);
  } catch (error) {
    if (hasCode(error, "ENOENT")) return true;
    throw error;
  }
}
