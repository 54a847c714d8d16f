import { constants } from "node:os";
import { type ExploredSession, explore } from "./explorer/explore.ts";
import { Terminal } from "./terminal/terminal.ts";
import { themeOf } from "./theme.ts";

/** `frg top`: the explorer by itself. Fails where there is no terminal to draw it on. */
export async function runTop(subject: ExploredSession): Promise<void> {
  const terminal = Terminal.open(process.env.TERM);
  if (!terminal) throw new Error("the explorer needs a terminal that can move its cursor");
  // Exiting, unlike dying of the signal, restores the terminal.
  for (const signal of ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  terminal.take();
  try {
    await explore(
      terminal,
      subject,
      themeOf((name) => process.env[name]),
    );
  } finally {
    terminal.release();
  }
}
