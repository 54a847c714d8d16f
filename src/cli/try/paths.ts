/** The paths among the flags of `frg --try`. They mean what they would to the command, as its operands. */
import { about } from "../../fs/error.ts";
import { absolute } from "../../fs/path.ts";
import { Namespace } from "../../namespace/namespace.ts";
import { type FlagValues, UsageError } from "../../shell/framework/builtin.ts";
import type { TRY_FLAGS } from "../commands.ts";

/** By the name of the flag. They are absolute, and may have links. */
export type FlagPaths = Readonly<Record<"with" | "hide" | "write", readonly string[]>>;

export async function pathsOf(flags: FlagValues<typeof TRY_FLAGS>, cwd: string): Promise<FlagPaths> {
  const of = (name: keyof FlagPaths): Promise<string[]> =>
    Promise.all(
      [flags[name] ?? []].flat().map((path) => {
        if (path === "") throw new UsageError(`--${name} needs PATH`);
        return about(path, asKernelReads(cwd, path));
      }),
    );
  return { with: await of("with"), hide: await of("hide"), write: await of("write") };
}

/** To the kernel, `link/..` is the directory above the link's target. To frg's shell it is the link's own. */
async function asKernelReads(cwd: string, path: string): Promise<string> {
  let at = path.startsWith("/") ? "/" : cwd;
  for (const name of path.split("/"))
    at = absolute(name === ".." ? await Namespace.HOST.resolve(at) : at, name || ".");
  return at;
}
