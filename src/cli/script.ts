import type { Script } from "../session/control/run.ts";
import type { Shell } from "../shell/shell.ts";

export function runScript(shell: Shell, { text, file }: Script): Promise<number> {
  if (text !== undefined) return shell.run(text);
  return file === undefined ? shell.runInput() : shell.runFile(file);
}
