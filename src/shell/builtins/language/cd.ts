import { about, FsError, hasCode } from "../../../fs/error.ts";
import { child } from "../../../fs/path.ts";
import { type Call, defineBuiltin } from "../../framework/builtin.ts";

export const cd = defineBuiltin({
  name: "cd",
  summary: "change the current directory",
  description:
    "With no DIRECTORY it goes to $home, and with - to the previous one. A relative name is also looked for " +
    "in each directory of $cdpath. The name .. drops the last name of the path, wherever a link has led.",
  group: "files",
  operands: [{ name: "DIRECTORY", kind: "directory", optional: true }],
  examples: [{ command: "cd /tmp", meaning: "go to /tmp" }],
  essential: true,
  async run(call): Promise<void> {
    const { scope, variables, runtime } = call.frame;
    const cwd = await firstDirectory(call, candidates(call));
    variables.set("OLDPWD", [scope.cwd]);
    variables.set("PWD", [cwd]);
    scope.cwd = cwd;
    await runtime.directoryChanged(scope);
  },
});

function candidates({ operands: [name], variable }: Call): readonly string[] {
  if (name === undefined) return variable("home");
  if (name === "-") return variable("OLDPWD");
  if (name === "~") return [name, ...variable("home")];
  if (/^(?:\.{0,2}(?:\/|$))/.test(name)) return [name];
  return [name, ...variable("cdpath").map((directory) => child(directory || ".", name))];
}

/** The failure is that of the first name. */
async function firstDirectory(call: Call, [name, ...rest]: readonly string[]): Promise<string> {
  if (name === undefined)
    throw new Error(call.operands.length > 0 ? "no previous directory" : "$home is not set");
  const path = call.path(name);
  try {
    await about(name, checkEnterable(call, path));
    return path;
  } catch (error) {
    if (rest.length === 0 || !hasCode(error, "ENOENT")) throw error;
    return firstDirectory(call, rest).catch(() => Promise.reject(error));
  }
}

/** Looking up any name in it shows whether we may. */
async function checkEnterable({ view }: Call, path: string): Promise<void> {
  const resolved = await view.resolve(path);
  if ((await view.stat(resolved)).kind !== "directory") throw new FsError("ENOTDIR");
  await view.stat(child(resolved, "frg")).catch((error: unknown) => {
    if (hasCode(error, "EACCES")) throw error;
  });
}
