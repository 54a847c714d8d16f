import { about, FsError, hasCode } from "../../../fs/error.ts";
import { parentOf } from "../../../fs/path.ts";
import { applyMode } from "../../../fs/symbolic-mode.ts";
import { quoted } from "../../files/messages.ts";
import { attempt, lookUpOperand } from "../../files/operand.ts";
import { type Call, defineBuiltin, UsageError } from "../../framework/builtin.ts";
import { standingInFor } from "./shared.ts";

const ALL_PERMISSIONS = 0o777;
const SET_GROUP_ID = 0o2000;
/** Whatever the umask, a parent must let its owner make the next directory. */
const PARENT_PERMISSIONS = 0o300;

const FLAGS = {
  parents: { short: "p", summary: "make missing parents too, and accept a directory that exists" },
  mode: { short: "m", value: "MODE", summary: "give each DIR this mode, written as for chmod" },
  verbose: { short: "v", summary: "name each directory that is made" },
} as const;

type Mkdir = Call<typeof FLAGS>;

export const mkdir = defineBuiltin({
  name: "mkdir",
  summary: "make directories",
  group: "files",
  operands: [{ name: "DIR", kind: "directory", repeats: true }],
  flags: FLAGS,
  examples: [{ command: "mkdir -p build/obj", meaning: "make a directory and its parent" }],
  ...standingInFor("mkdir"),
  async run(call): Promise<void> {
    const { mode: text, parents } = call.flags;
    const exact = text === undefined ? undefined : applyMode(text, ALL_PERMISSIONS, call.umask);
    if (text !== undefined && exact === undefined) throw new UsageError(`not a mode: ${text}`);
    const mode = exact ?? ALL_PERMISSIONS & ~call.umask;
    for (const operand of call.operands) {
      const make = parents ? makeWithParents : makeOne;
      await attempt(call, () => about(operand, make(call, operand, mode, exact !== undefined)));
    }
  },
});

/** An exact mode is not for the umask or a default ACL to change, but set-group-id is still inherited. */
async function makeOne(call: Mkdir, shown: string, mode: number, isExact: boolean): Promise<void> {
  const { view } = call;
  const path = await view.resolve(call.path(shown), { follow: false });
  await view.make(path, { kind: "directory", mode, unmaskedMode: isExact ? mode : ALL_PERMISSIONS });
  if (isExact) {
    const made = (await view.stat(path)).mode;
    const wanted = mode | (made & SET_GROUP_ID);
    if (made !== wanted) await view.setattr(path, { mode: wanted });
  }
  if (call.flags.verbose) await call.stdout.write(`mkdir: created directory ${quoted(shown)}\n`);
}

async function makeWithParents(call: Mkdir, shown: string, mode: number, isExact: boolean): Promise<void> {
  const path = call.path(shown);
  const isThere = async (): Promise<boolean> =>
    (await lookUpOperand(call, path, true)).stat?.kind === "directory";
  if (await isThere()) return;
  if (path === "/") throw new FsError("ENOENT");
  const above = shown.replace(/\/*[^/]*\/*$/, "");
  const parent = above !== "" && call.path(above) === parentOf(path) ? above : parentOf(path);
  await makeWithParents(call, parent, (ALL_PERMISSIONS & ~call.umask) | PARENT_PERMISSIONS, false);
  await makeOne(call, shown, mode, isExact).catch(async (error: unknown) => {
    // Someone else may have made it meanwhile.
    if (!hasCode(error, "EEXIST") || !(await isThere())) throw error;
  });
}
