/** One command being typed: what each key does to it. prompt.ts draws it. */
import { parse } from "../../../grammar/index.ts";
import type { History } from "../../shell/history.ts";
import type { Shell } from "../../shell/shell.ts";
import { AsyncQuery } from "../async-query.ts";
import type { Key } from "../terminal/keys.ts";
import type { Theme } from "../theme.ts";
import { complete } from "./complete.ts";
import { type Editor, edit, emptyEditor, insert, moveVertically, replace, wordEnd } from "./editor.ts";
import { Completing, HistorySearch, type Mode, Recall } from "./modes.ts";
import type { Completion } from "./offers.ts";

/** What a key asks of the prompt, beyond a change to the text. */
export type InputRequest = "run" | "cancel" | "exit" | "clear" | "toggle-panel" | "explore";

const REQUESTS: Readonly<Record<string, InputRequest>> = {
  "ctrl-c": "cancel",
  "ctrl-l": "clear",
  "ctrl-o": "toggle-panel",
  "ctrl-x": "explore",
};

export const isIncomplete = (text: string): boolean => {
  const result = parse(`${text}\n`);
  return !result.ok && result.error.incomplete;
};

export class LineInput {
  mode: Mode | undefined;
  /** The answer to Tab, which counts only until the next key. */
  readonly completion: AsyncQuery<Completion>;
  #editor: Editor = emptyEditor();
  readonly #shell: Shell;
  readonly #history: History;

  constructor(shell: Shell, history: History, changed: () => void) {
    this.#shell = shell;
    this.#history = history;
    this.completion = new AsyncQuery(() => {
      if (this.completion.value) this.#applyCompletion(this.completion.value);
      changed();
    });
  }

  get editor(): Editor {
    return this.mode?.editor ?? this.#editor;
  }

  /** The rest of the latest command that starts like this one, to the end of its line. */
  get suggestion(): string {
    const { text, cursor } = this.#editor;
    if (this.mode || text.trim() === "" || cursor < text.length) return "";
    return this.#history.suggest(text)?.slice(text.length).split("\n")[0] ?? "";
  }

  /** Starts the next command. What was killed can still be yanked. */
  reset(): void {
    this.mode = undefined;
    this.#editor = emptyEditor(this.#editor.kills);
  }

  press(key: Key, theme: Theme): InputRequest | undefined {
    this.completion.cancel();
    if (this.mode) {
      const reaction = this.mode.press(key);
      if (reaction !== "stay") [this.#editor, this.mode] = [this.mode.editor, undefined];
      if (reaction !== "pass") return undefined;
    }
    const { text, cursor } = this.#editor;
    const { name } = key;
    if (name === "ctrl-d" && text === "") return "exit";
    if (name === "enter" && !isIncomplete(text)) return "run";

    if (name === "enter") this.#editor = insert(this.#editor, "\n");
    else if (name === "tab")
      this.completion.ask(text, () => complete(text.slice(0, cursor), this.#shell, theme));
    else if (name === "ctrl-r") this.mode = new HistorySearch(this.#editor, this.#history);
    else if (name === "up" || name === "down") this.#moveOrRecall(key);
    else this.#editor = this.#takeSuggestion(key) ?? edit(this.#editor, key) ?? this.#editor;
    return REQUESTS[name];
  }

  #moveOrRecall(key: Key): void {
    const moved = moveVertically(this.#editor, key.name === "up" ? -1 : 1);
    if (moved) this.#editor = moved;
    else {
      const recall = new Recall(this.#editor, this.#history);
      if (recall.press(key) === "stay") this.mode = recall;
    }
  }

  #takeSuggestion({ name }: Key): Editor | undefined {
    const text = name === "right" || name === "end" || name === "alt-f" ? this.suggestion : "";
    if (text === "") return undefined;
    return insert(this.#editor, name === "alt-f" ? text.slice(0, wordEnd({ text, cursor: 0 })) : text);
  }

  #applyCompletion({ start, candidates, shared }: Completion): void {
    const { text, cursor } = this.#editor;
    const finished = candidates.length === 1 ? candidates[0]?.text : shared;
    const blanks = finished?.endsWith(" ") && text[cursor] === " " ? 1 : 0;
    if (finished !== undefined) this.#editor = replace(this.#editor, start, cursor + blanks, finished);
    if (candidates.length > 1) this.mode = new Completing(this.#editor, start, candidates);
  }
}
