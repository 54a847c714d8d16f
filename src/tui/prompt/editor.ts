/** The text being edited, as an immutable value, and the Emacs keys that act on it. */
import type { Key } from "../terminal/keys.ts";

export interface Editor {
  readonly text: string;
  /** An index into `text`, always between two graphemes. */
  readonly cursor: number;
  /** Killed text, newest first. */
  readonly kills: readonly string[];
  /** The state that undo returns to. */
  readonly previous: Editor | undefined;
  /** What made this state. Typing shares one undo step, kills in a row join, and only a yank rotates. */
  readonly madeBy: "typing" | "kill" | "yank" | "other";
}

type Motion = (editor: Editor) => number;
type Command = (editor: Editor) => Editor;

const KILL_RING_SIZE = 32;
const WORD = /[\p{L}\p{M}\p{N}_]/u;
const PATH_COMPONENT = /[^\s/]/;

export const emptyEditor = (kills: readonly string[] = []): Editor => ({
  text: "",
  cursor: 0,
  kills,
  previous: undefined,
  madeBy: "other",
});

/** Puts `text` in place of `start` to `end` as one undo step, and leaves the cursor after it. */
export function replace(editor: Editor, start: number, end: number, text: string): Editor {
  if (start === end && text === "") return editor;
  return {
    text: editor.text.slice(0, start) + text + editor.text.slice(end),
    cursor: start + text.length,
    kills: editor.kills,
    previous: editor,
    madeBy: "other",
  };
}

export const insert = (editor: Editor, text: string): Editor =>
  replace(editor, editor.cursor, editor.cursor, text);

export const replaceAll = (editor: Editor, text: string): Editor =>
  replace(editor, 0, editor.text.length, text);

/** The state after `key`, or undefined if it is not an editing key. */
export function edit(editor: Editor, key: Key): Editor | undefined {
  if (key.name === "text") return type(editor, key.text);
  if (key.name === "paste") return insert(editor, key.text.replace(/\n$/, ""));
  return COMMANDS[key.name]?.(editor);
}

/** The cursor moved to the line above or below, or undefined if there is none. */
export function moveVertically(editor: Editor, direction: -1 | 1): Editor | undefined {
  const cursor = direction < 0 ? lineStart(editor) - 1 : lineEnd(editor) + 1;
  if (cursor < 0 || cursor > editor.text.length) return undefined;
  const line = { ...editor, cursor };
  const wanted = Math.min(lineStart(line) + editor.cursor - lineStart(editor), lineEnd(line));
  return moveTo(editor, graphemeAt(editor.text, wanted)?.index ?? wanted);
}

const graphemeAt = (text: string, index: number): Intl.SegmentData | undefined =>
  new Intl.Segmenter().segment(text).containing(index);

const back: Motion = ({ text, cursor }) => graphemeAt(text, cursor - 1)?.index ?? 0;

const forward: Motion = ({ text, cursor }) => cursor + (graphemeAt(text, cursor)?.segment.length ?? 0);

const lineStart: Motion = ({ text, cursor }) => text.slice(0, cursor).lastIndexOf("\n") + 1;

const lineEnd: Motion = ({ text, cursor }) => `${text}\n`.indexOf("\n", cursor);

/** How far it is to the end of the first run of `inside` characters. */
function reach(characters: readonly string[], inside: RegExp): number {
  const start = characters.findIndex((character) => inside.test(character));
  const end = characters.findIndex((character, index) => index > start && !inside.test(character));
  return characters.slice(0, start < 0 || end < 0 ? undefined : end).join("").length;
}

const backOver =
  (inside: RegExp): Motion =>
  ({ text, cursor }) =>
    cursor - reach([...text.slice(0, cursor)].reverse(), inside);

export const wordEnd = ({ text, cursor }: Pick<Editor, "text" | "cursor">): number =>
  cursor + reach([...text.slice(cursor)], WORD);

const moveTo = (editor: Editor, cursor: number): Editor => ({ ...editor, cursor, madeBy: "other" });

const move =
  (motion: Motion): Command =>
  (editor) =>
    moveTo(editor, motion(editor));

const erase =
  (motion: Motion): Command =>
  (editor) => {
    const to = motion(editor);
    return replace(editor, Math.min(to, editor.cursor), Math.max(to, editor.cursor), "");
  };

const kill =
  (motion: Motion): Command =>
  (editor) => {
    const to = motion(editor);
    if (to === editor.cursor) return editor;
    const [joined = "", ...older] = editor.madeBy === "kill" ? editor.kills : ["", ...editor.kills];
    const killed = editor.text.substring(to, editor.cursor);
    const newest = to < editor.cursor ? killed + joined : joined + killed;
    return { ...erase(() => to)(editor), kills: [newest, ...older].slice(0, KILL_RING_SIZE), madeBy: "kill" };
  };

const changeWord =
  (change: (word: string) => string): Command =>
  (editor) => {
    const end = wordEnd(editor);
    return replace(editor, editor.cursor, end, change(editor.text.slice(editor.cursor, end)));
  };

/** A word and the blank before it are one undo step. */
function type(editor: Editor, text: string): Editor {
  const continues = editor.madeBy === "typing" && text !== " ";
  return { ...insert(editor, text), previous: continues ? editor.previous : editor, madeBy: "typing" };
}

const yank: Command = (editor) => ({ ...insert(editor, editor.kills[0] ?? ""), madeBy: "yank" });

function yankOlder(editor: Editor): Editor {
  const [yanked, ...older] = editor.kills;
  if (editor.madeBy !== "yank" || yanked === undefined) return editor;
  return yank({ ...undo(editor), kills: [...older, yanked] });
}

const undo: Command = (editor) => ({ ...(editor.previous ?? editor), kills: editor.kills, madeBy: "other" });

function transpose(editor: Editor): Editor {
  const middle = moveTo(editor, editor.cursor === lineEnd(editor) ? back(editor) : editor.cursor);
  const [start, end] = [back(middle), forward(middle)];
  if (start === middle.cursor) return editor;
  const { text, cursor } = middle;
  return replace(editor, start, end, text.slice(cursor, end) + text.slice(start, cursor));
}

const COMMANDS: Readonly<Record<string, Command>> = {
  left: move(back),
  right: move(forward),
  home: move(lineStart),
  end: move(lineEnd),
  "alt-b": move(backOver(WORD)),
  "alt-f": move(wordEnd),
  "alt-<": move(() => 0),
  "alt->": move(({ text }) => text.length),
  backspace: erase(back),
  delete: erase(forward),
  "ctrl-d": erase(forward),
  "ctrl-k": kill((editor) => Math.max(lineEnd(editor), forward(editor))),
  "ctrl-u": kill((editor) => Math.min(lineStart(editor), back(editor))),
  "ctrl-w": kill(backOver(PATH_COMPONENT)),
  "alt-backspace": kill(backOver(WORD)),
  "alt-d": kill(wordEnd),
  "ctrl-y": yank,
  "alt-y": yankOlder,
  "ctrl-t": transpose,
  "alt-u": changeWord((word) => word.toUpperCase()),
  "alt-l": changeWord((word) => word.toLowerCase()),
  "alt-c": changeWord((word) => word.toLowerCase().replace(WORD, (first) => first.toUpperCase())),
  "alt-enter": (editor) => insert(editor, "\n"),
  "ctrl-_": undo,
};
