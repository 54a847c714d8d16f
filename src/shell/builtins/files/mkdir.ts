import { about, FsError } from "../../../fs/error.ts";
import { parentOf } from "../../../fs/path.ts";
import { attempt, lookUpOperand } from "../../files/operand.ts";
import { type Call, defineBuiltin } from "../../framework/builtin.ts";

const ALL_PERMISSIONS = 0o777;
/** Whatever the umask, a parent must let its owner make the next directory. */
const PARENT_PERMISSIONS = 0o300;

export const mkdir = defineBuiltin({
  name: "mkdir",
  summary: "make directories",
  group: "files",
  operands: [{ name: "DIR", kind: "directory", repeats: true }],
  flags: { parents: { short: "p", summary: "make missing parents too, and accept a directory that exists" } },
  examples: [{ command: "mkdir -p build/obj", meaning: "make a directory and its parent" }],
  standsInForProgram: true,
  async run(call): Promise<void> {
    const mode = ALL_PERMISSIONS & ~call.umask;
    const make = call.flags.parents ? makeWithParents : makeOne;
    for (const operand of call.operands) {
      await attempt(call, () => about(operand, make(call, call.path(operand), mode)));
    }
  },
});

async function makeOne({ view }: Call, path: string, mode: number): Promise<void> {
  await view.make(await view.resolve(path, { follow: false }), { kind: "directory", mode });
}

async function makeWithParents(call: Call, path: string, mode: number): Promise<void> {
  const isThere = async (): Promise<boolean> =>
    (await lookUpOperand(call, path, true)).stat?.kind === "directory";
  if (await isThere()) return;
  if (path === "/") throw new FsError("ENOENT");
  await makeWithParents(call, parentOf(path), mode | PARENT_PERMISSIONS);
  await makeOne(call, path, mode).catch(async (error: unknown) => {
    // Someone else may have made it meanwhile.
    if (!(await isThere())) throw error;
  });
}
