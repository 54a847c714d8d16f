/**
 * The interactive shell's loop: a Reader gives one whole command, and the Shell runs it.
 *
 * The prompt has the terminal only while it reads, and never reads ahead, because what is typed after
 * Enter belongs to the command. No key may wait for a file system: whatever the prompt shows about
 * files comes from an AsyncQuery, and is drawn when it arrives.
 */
import { homedir } from "node:os";
import { resolve } from "node:path";
import { Namespace } from "../namespace/namespace.ts";
import type { Shell } from "../shell/shell.ts";
import { Prompt } from "./prompt/prompt.ts";
import type { LineReader } from "./reader.ts";
import { Terminal } from "./terminal/terminal.ts";

/** Runs the start-up file, then `file`, then what the user types, until the shell has ended. */
export async function runRepl(shell: Shell, { file }: { file?: string | undefined } = {}): Promise<void> {
  const reader = await readerFor(shell);
  const startUp = resolve(process.env.XDG_CONFIG_HOME || resolve(homedir(), ".config"), "frg/init.frg");
  if (await Namespace.HOST.statFollowing(startUp).catch(() => undefined)) await shell.runFile(startUp);
  if (file !== undefined) await shell.runFile(file);
  try {
    while (!shell.exited) {
      const command = await Promise.race([reader.read(), shell.ended]);
      if (command === undefined) shell.terminate("SIGHUP");
      else if (command.trim() !== "") await shell.run(`${command}\n`);
    }
  } finally {
    await reader.close();
  }
}

async function readerFor(shell: Shell): Promise<LineReader> {
  const terminal = Terminal.open(process.env.TERM);
  if (terminal) return new Prompt(shell, terminal);
  const { PlainPrompt } = await import("./plain.ts");
  return new PlainPrompt(shell);
}
