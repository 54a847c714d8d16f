/** Turns a terminal's bytes into keys, one byte at a time, so that a reader can stop after any key. */
import { fromBytes } from "../../fs/bytes.ts";

/** `name` is like "enter", "ctrl-k" or "alt-b". Only "text" and "paste" carry any `text`. */
export interface Key {
  readonly name: string;
  readonly text: string;
}

const ESCAPE = 0x1b;
const CTRL_C = 0x03;
const PASTE_START = "\x1b[200~";
const PASTE_END = "\x1b[201~";

const NAMED_BYTES: Readonly<Record<string, string>> = {
  "\b": "backspace",
  "\t": "tab",
  "\n": "enter",
  "\r": "enter",
  "\x1b": "escape",
  "\x7f": "backspace",
};

/** By a sequence's final byte, or by its number when that byte is `~`. */
const NAMED_SEQUENCES: Readonly<Record<string, string>> = {
  A: "up",
  B: "down",
  C: "right",
  D: "left",
  F: "end",
  H: "home",
  M: "enter",
  Z: "shift-tab",
  1: "home",
  3: "delete",
  4: "end",
  5: "page-up",
  6: "page-down",
  7: "home",
  8: "end",
};

/** By xterm's modifier parameter. */
const MODIFIERS: Readonly<Record<string, string>> = { 3: "alt-", 5: "ctrl-" };

/** Keys that mean the same everywhere go by one name. */
const SYNONYMS: Readonly<Record<string, string>> = {
  "ctrl-a": "home",
  "ctrl-e": "end",
  "ctrl-b": "left",
  "ctrl-f": "right",
  "ctrl-p": "up",
  "ctrl-n": "down",
  "ctrl-g": "escape",
  "ctrl-z": "ctrl-_",
  "alt-left": "alt-b",
  "ctrl-left": "alt-b",
  "alt-right": "alt-f",
  "ctrl-right": "alt-f",
  "ctrl-delete": "alt-d",
};

export const namedKey = (name: string): Key => ({ name: SYNONYMS[name] ?? name, text: "" });

export class KeyDecoder {
  #bytes: number[] = [];
  #pasting = false;
  #paused = false;

  /** Whether part of a key has arrived. */
  get waiting(): boolean {
    return this.#pasting || this.#bytes.length > 0;
  }

  /** Returns the key that `byte` completes, if any. */
  push(byte: number): Key | undefined {
    // Ctrl-C is data inside a paste, but after a silence it is someone escaping one that never ended.
    if (this.#paused && byte === CTRL_C) this.#reset();
    this.#paused = false;
    if (this.#inCharacter() && !isContinuation(byte)) this.#reset();
    this.#bytes.push(byte);
    if (this.#pasting) return this.#continuePaste(byte);
    if (!isComplete(this.#bytes)) return undefined;
    const sequence = this.#reset();
    this.#pasting = sequence === PASTE_START;
    return this.#pasting ? undefined : decode(sequence);
  }

  /** Says that input has paused, which is all that tells Esc from the start of a sequence. */
  pause(): Key | undefined {
    this.#paused = true;
    if (this.#pasting || this.#bytes.some((byte) => byte !== ESCAPE)) return undefined;
    return this.#reset() === "" ? undefined : namedKey("escape");
  }

  #inCharacter(): boolean {
    return !this.#pasting && (this.#bytes[0] ?? 0) >= 0x80;
  }

  #continuePaste(byte: number): Key | undefined {
    if (byte !== PASTE_END.charCodeAt(PASTE_END.length - 1)) return undefined;
    if (String.fromCharCode(...this.#bytes.slice(-PASTE_END.length)) !== PASTE_END) return undefined;
    return { name: "paste", text: this.#reset().slice(0, -PASTE_END.length).replace(/\r\n?/g, "\n") };
  }

  /** Returns what had arrived. */
  #reset(): string {
    const text = fromBytes(Uint8Array.from(this.#bytes));
    this.#bytes = [];
    this.#pasting = false;
    return text;
  }
}

const isContinuation = (byte: number): boolean => (byte & 0xc0) === 0x80;

const utf8Length = (lead: number): number => (lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1);

function isComplete(bytes: readonly number[]): boolean {
  const [first, second] = bytes;
  if (first === undefined) return false;
  if (first !== ESCAPE) return bytes.length >= utf8Length(first);
  const introducer = String.fromCharCode(second ?? 0);
  if (introducer !== "[" && introducer !== "O") return isComplete(bytes.slice(1));
  return bytes.length > 2 && !/[ -?]/.test(String.fromCharCode(bytes.at(-1) ?? 0));
}

function decode(sequence: string): Key {
  const named = NAMED_BYTES[sequence];
  if (named) return namedKey(named);
  const code = sequence.charCodeAt(0);
  if (code === ESCAPE) return decodeEscaped(sequence.slice(1));
  if (code < 0x20) return namedKey(`ctrl-${String.fromCharCode(code + 0x40).toLowerCase()}`);
  return { name: "text", text: sequence };
}

function decodeEscaped(rest: string): Key {
  if (!/^[[O]/.test(rest)) {
    const key = decode(rest);
    return namedKey(`alt-${key.text || key.name}`);
  }
  const [, number = "", modifier = "", final = ""] = /^.(\d*)(?:;(\d+))?(.)$/.exec(rest) ?? [];
  const name = NAMED_SEQUENCES[final === "~" ? number : final];
  return namedKey(name ? (MODIFIERS[modifier] ?? "") + name : "unknown");
}
