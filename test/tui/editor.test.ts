import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { toBytes } from "../../src/fs/bytes.ts";
import { edit, emptyEditor, insert, moveVertically } from "../../src/tui/prompt/editor.ts";
import { layOut } from "../../src/tui/prompt/line.ts";
import { KeyDecoder } from "../../src/tui/terminal/keys.ts";
import { alt, ctrl, KEYS, pasted } from "../support/terminal.ts";

function decode(input) {
  const decoder = new KeyDecoder();
  return [...[...toBytes(input)].map((byte) => decoder.push(byte)), decoder.pause()].filter(Boolean);
}

const typed = (keys) =>
  decode(keys.join("")).reduce((editor, key) => edit(editor, key) ?? editor, emptyEditor());
const show = ({ text, cursor }) => `${text.slice(0, cursor)}|${text.slice(cursor)}`;

test.each([
  ["\x1b[A\x1bOB\x1b[3~\x1b[5~\x1b[Z", ["up", "down", "delete", "page-up", "shift-tab"]],
  ["\x1b[1;5D\x1b[1;3C\x1b\x1b[D", ["alt-b", "alt-f", "alt-b"]],
  ["\x1b\x7f\x1b\r\x1f\x1b", ["alt-backspace", "alt-enter", "ctrl-_", "escape"]],
  ["\x1b[?1;2cx", ["unknown", "x"]],
  ["é日😀", ["é", "日", "😀"]],
  ["\udce6a", ["a"]],
  [`${pasted("a\rb\x1b[A\x03")}\r`, ["a\nb\x1b[A\x03", "enter"]],
])("decodes %j", (input, keys) => {
  expect(decode(input).map((key) => key.text || key.name)).toEqual(keys);
});

test("a sequence or a paste survives a pause, but Ctrl-C leaves a paste that never ends", () => {
  const decoder = new KeyDecoder();
  const feed = (text) => [...[...toBytes(text)].map((byte) => decoder.push(byte)), decoder.pause()];
  const keys = ["\x1b[", "A", "\x1b[200~a", "b\x1b[201~", "\x1b[200~a", "\x03"].flatMap(feed).filter(Boolean);
  expect(keys.map((key) => key.text || key.name)).toEqual(["up", "ab", "ctrl-c"]);
});

test.each([
  ["moves by words", ["one two-three", alt("b"), alt("b"), alt("b"), alt("f")], "one| two-three"],
  ["moves to the ends", ["bc", ctrl("a"), "a", ctrl("e"), "d"], "abcd|"],
  ["steps over whole graphemes", ["e\u0301👨‍👩‍👧x", KEYS.left, KEYS.left, KEYS.backspace], "|👨‍👩‍👧x"],
  ["kills a path's last name", ["ls /usr/local.d/", ctrl("w")], "ls /usr/|"],
  ["joins kills in a row", ["a b c", ctrl("w"), ctrl("w"), ctrl("a"), ctrl("y")], "b c|a "],
  ["kills to the end, then the newline", [pasted("ab\ncd"), alt("<"), ctrl("k"), ctrl("k")], "|cd"],
  ["yanks older kills", ["one", ctrl("u"), "two", ctrl("u"), "x", ctrl("y"), alt("y")], "xone|"],
  ["undoes a word at a time", ["one two three", ctrl("_"), ctrl("_")], "one|"],
  ["undoes a kill", ["one two", ctrl("u"), ctrl("_")], "one two|"],
  ["transposes", ["sl", ctrl("t")], "ls|"],
  ["changes case", ["ab cd", ctrl("a"), alt("c"), alt("u")], "Ab CD|"],
  ["drops a paste's last newline", [pasted("a\r\nb\n")], "a\nb|"],
])("%s", (_, keys, expected) => {
  expect(show(typed(keys))).toBe(expected);
});

test("moves between lines, and says when there is none", () => {
  const editor = insert(emptyEditor(), "ab\nlonger");
  expect(show(moveVertically(editor, -1))).toBe("ab|\nlonger");
  expect(moveVertically(editor, 1)).toBeUndefined();
});

test("after any keys, the line fits the terminal and undo leads back to nothing", async () => {
  const keys = [..."a /日😀", pasted("\t\x1b\n\udcff"), KEYS.left, KEYS.backspace];
  const anyKey = fc.constantFrom(...keys, ...[..."adektuwy_"].map(ctrl), ...[..."bcdfy\r"].map(alt));
  const property = fc.property(fc.array(anyKey, { maxLength: 60, size: "max" }), (input) => {
    const editor = typed(input);
    const { rows, cursor } = layOut({ first: "% ", continued: "> " }, [editor], editor.cursor, 9);
    expect(rows.filter((row) => Bun.stringWidth(row) > 9 || /\p{Cc}|\p{Cs}/u.test(row))).toEqual([]);
    expect(cursor.column).toBeLessThan(9);
    expect(cursor.row).toBeLessThan(rows.length);
    expect(typed([...input, ctrl("_").repeat(input.length)]).text).toBe("");
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
