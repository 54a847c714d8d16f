/** The warnings that stand under the line while it is typed, so that they are seen before Enter. */
import { parseUnfinished } from "../../../grammar/index.ts";
import { warningsIn } from "../../../grammar/warnings.ts";
import type { Shell } from "../../shell/shell.ts";
import { AsyncQuery } from "../async-query.ts";

/** A longer paste is checked only when it is run, so that keys stay quick. */
const LONGEST_CHECKED = 4000;

export class LineWarnings {
  readonly #shell: Shell;
  readonly #commandExists: ReadonlyMap<string, boolean>;
  readonly #dotDot: AsyncQuery<string | undefined>;
  #text = "";

  constructor(shell: Shell, commandExists: ReadonlyMap<string, boolean>, changed: () => void) {
    this.#shell = shell;
    this.#commandExists = commandExists;
    this.#dotDot = new AsyncQuery(changed);
  }

  follow(text: string): void {
    this.#text = this.#shell.isQuiet || text.length > LONGEST_CHECKED ? "" : text;
    if (this.#text.includes("..")) this.#dotDot.ask(text, () => this.#shell.previewDotDot(text));
    else this.#dotDot.cancel();
  }

  get messages(): string[] {
    const dotDot = this.#dotDot.value;
    return dotDot === undefined ? this.#habits() : [...this.#habits(), dotDot];
  }

  #habits(): string[] {
    const typed = this.#text;
    const { text, result } = parseUnfinished(typed);
    if (!result.ok) {
      // An error at the very end only means that the line is not finished.
      const { hint, start } = result.error;
      return hint !== undefined && start < typed.length ? [`this is not rc: ${hint}`] : [];
    }
    return warningsIn(result.script, text, {
      hasVariable: (name) => this.#shell.variable(name).length > 0,
      // `fi` may yet become `find`.
      lacksCommand: (name) => this.#commandExists.get(name) === false && !typed.endsWith(name),
    }).map(({ message }) => message);
  }
}
