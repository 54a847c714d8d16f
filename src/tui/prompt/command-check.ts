import { interruptibly } from "../../fs/async/interrupt.ts";
import type { Shell } from "../../shell/shell.ts";
import { commandNames } from "./highlight.ts";
import { withHome } from "./words.ts";

/** Finds out, in the background, which of the commands being typed exist. */
export class CommandCheck {
  /** Lacks the names that have no answer yet. */
  readonly exists = new Map<string, boolean>();
  readonly #asked = new Map<string, AbortController>();
  readonly #shell: Shell;
  readonly #changed: () => void;

  constructor(shell: Shell, changed: () => void) {
    this.#shell = shell;
    this.#changed = changed;
  }

  check(text: string): void {
    const names = new Set(commandNames(text));
    for (const [name, asking] of this.#asked) {
      if (names.delete(name)) continue;
      asking.abort();
      this.#asked.delete(name);
      this.exists.delete(name);
    }
    for (const name of names) void this.#ask(name);
  }

  forget(): void {
    this.check("");
  }

  async #ask(name: string): Promise<void> {
    const asking = new AbortController();
    this.#asked.set(name, asking);
    const path = withHome(name, this.#shell.variable("home"));
    const kind = await interruptibly(asking, () => this.#shell.commandKind(path)).catch(() => undefined);
    if (asking.signal.aborted) return;
    this.exists.set(name, kind !== undefined);
    this.#changed();
  }
}
