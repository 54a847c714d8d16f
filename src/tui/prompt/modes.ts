/** The states in which keys choose a line instead of editing it. */

import type { History } from "../../shell/history.ts";
import type { Key } from "../terminal/keys.ts";
import { type Editor, edit, emptyEditor, replace, replaceAll } from "./editor.ts";
import { type Candidate, Menu } from "./menu.ts";

/** After "leave" the mode is over. After "pass" it is too, and the key has its usual meaning. */
export type Reaction = "stay" | "leave" | "pass";

export interface Mode {
  /** The line as it now reads. It stays when the mode ends. */
  readonly editor: Editor;
  readonly menu?: Menu;
  /** Takes the cursor, on a row of its own. */
  readonly query?: Editor;
  press(key: Key): Reaction;
}

/** Up and Down, through the commands that hold what was typed. */
export class Recall implements Mode {
  readonly #typed: Editor;
  readonly #matches: readonly string[];
  #index = -1;

  constructor(typed: Editor, history: History) {
    this.#typed = typed;
    this.#matches = history.search(typed.text).filter((command) => command !== typed.text);
  }

  get editor(): Editor {
    const command = this.#matches[this.#index];
    return command === undefined ? this.#typed : replaceAll(this.#typed, command);
  }

  press({ name }: Key): Reaction {
    if (name === "up") this.#index = Math.min(this.#index + 1, this.#matches.length - 1);
    else if (name === "down") this.#index--;
    else if (name === "escape") this.#index = -1;
    else return "pass";
    return this.#index < 0 ? "leave" : "stay";
  }
}

const SEARCH_KEYS = "↑↓ choose · Enter take · Esc cancel";

/** Ctrl-R. */
export class HistorySearch implements Mode {
  query: Editor;
  menu: Menu;
  readonly #typed: Editor;
  readonly #history: History;

  constructor(typed: Editor, history: History) {
    this.#typed = typed;
    this.#history = history;
    this.query = replaceAll(emptyEditor(), typed.text);
    this.menu = this.#matches();
  }

  get editor(): Editor {
    const { choice } = this.menu;
    return choice ? replaceAll(this.#typed, choice.text) : this.#typed;
  }

  press(key: Key): Reaction {
    const { name } = key;
    if (name === "escape") this.menu.selected = undefined;
    if (name === "escape" || name === "enter" || name === "tab") return "leave";
    if (name === "ctrl-r" || name === "down") this.menu.move(1);
    else if (name === "ctrl-s" || name === "up") this.menu.move(-1);
    else return this.#editQuery(key);
    return "stay";
  }

  #editQuery(key: Key): Reaction {
    const query = edit(this.query, key);
    if (!query || (query.text === this.query.text && key.name !== "backspace")) return "pass";
    this.query = query;
    this.menu = this.#matches();
    return "stay";
  }

  #matches(): Menu {
    const commands = this.#history.search(this.query.text);
    const candidates = commands.map((text) => ({ text, label: text.replaceAll("\n", " ⏎ ") }));
    const menu = new Menu(candidates, SEARCH_KEYS, 1);
    menu.move(1);
    return menu;
  }
}

const COMPLETION_KEYS = "Tab choose · Enter take · Esc cancel";

/** Tab, when there are several ways to finish the word that starts at `start`. */
export class Completing implements Mode {
  readonly menu: Menu;
  readonly #typed: Editor;
  readonly #start: number;

  constructor(typed: Editor, start: number, candidates: readonly Candidate[]) {
    this.#typed = typed;
    this.#start = start;
    this.menu = new Menu(candidates, COMPLETION_KEYS);
  }

  get editor(): Editor {
    const { choice } = this.menu;
    return choice ? replace(this.#typed, this.#start, this.#typed.cursor, choice.text) : this.#typed;
  }

  press({ name }: Key): Reaction {
    const { menu } = this;
    if (name === "escape") menu.selected = undefined;
    if (name === "escape" || (name === "enter" && menu.choice)) return "leave";
    if (name === "tab" || name === "down") menu.move(1);
    else if (name === "shift-tab" || name === "up") menu.move(-1);
    else if (menu.choice && name === "right") menu.move(menu.height);
    else if (menu.choice && name === "left") menu.move(-menu.height);
    else return "pass";
    return "stay";
  }
}
