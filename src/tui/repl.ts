/** The interactive shell's loop. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import type { Shell } from "../shell/shell.ts";
import { Prompt } from "./prompt/prompt.ts";
import type { Reader } from "./reader.ts";
import { Terminal } from "./terminal/terminal.ts";

const xdgPath = (variable: string, fallback: string, name: string): string =>
  resolve(process.env[variable] || resolve(homedir(), fallback), "frg", name);

/** Runs the start-up file, then `file`, then what the user types, until the shell has ended. */
export async function runRepl(shell: Shell, { file }: { file?: string | undefined } = {}): Promise<void> {
  const reader = await readerFor(shell);
  const startUp = xdgPath("XDG_CONFIG_HOME", ".config", "init.frg");
  if (existsSync(startUp)) await shell.runFile(startUp);
  if (file !== undefined) await shell.runFile(file);
  try {
    while (!shell.exited) {
      const command = await Promise.race([reader.read(), shell.ended]);
      if (command === undefined) shell.terminate("SIGHUP");
      else if (command.trim() !== "") await shell.run(`${command}\n`);
    }
  } finally {
    reader.close();
  }
}

async function readerFor(shell: Shell): Promise<Reader> {
  const terminal = Terminal.open(process.env.TERM);
  if (terminal) return new Prompt(shell, terminal, xdgPath("XDG_STATE_HOME", ".local/state", "history"));
  const { PlainPrompt } = await import("./plain.ts");
  return new PlainPrompt(shell);
}
