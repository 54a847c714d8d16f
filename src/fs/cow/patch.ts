/** One path's change as a unified diff, with git's headers, which `patch` and `git apply` both read. */

import { structuredPatch } from "diff";
import { fromBytes, printable, toBytes } from "../bytes.ts";
import { ignoreAbsence } from "../error.ts";
import { chunksOf, closing } from "../io/files.ts";
import type { Tree } from "../tree.ts";
import { digestOf } from "./baseline.ts";
import { openWithoutAtime } from "./no-atime.ts";

const LARGEST_TEXT = 64 * 1024 * 1024;
const CONTEXT_LINES = 3;
/** The search for the shortest diff is quadratic. After this long, a whole replacement will do. */
const PATIENCE_MS = 1000;
const NO_FILE = "/dev/null";
const NO_NEWLINE = "\\ No newline at end of file";
const TYPE_BITS = { file: 0o100000, symlink: 0o120000 } as const;
/** Git's name for an empty file, by which `patch` tells the deletion of one from a reversed creation. */
const EMPTY_BLOB = "e69de29";

/** A file or a link. Text holds one byte in each character, and is undefined in a binary or huge file. */
interface Version {
  readonly kind: keyof typeof TYPE_BITS;
  readonly mode: string;
  readonly text: string | undefined;
}

/** Empty where a diff has nothing to say: for directories, special files and times. */
export async function patchOf(source: Tree, view: Tree, path: string, name: string): Promise<string> {
  const before = await versionAt(source, path);
  const after = await versionAt(view, path);
  if (before && after && before.kind !== after.kind) {
    return section(name, before, undefined) + section(name, undefined, after);
  }
  if (!before || !after || before.text !== undefined || after.text !== undefined)
    return section(name, before, after);
  const same = (await digestOf(source, path)) === (await digestOf(view, path));
  return same ? section(name, { ...before, text: "" }, { ...after, text: "" }) : section(name, before, after);
}

async function versionAt(tree: Tree, path: string): Promise<Version | undefined> {
  const stat = await tree.stat(path).catch(ignoreAbsence);
  if (stat?.kind === "symlink") {
    const text = toBytes(await tree.readlink(path)).toString("latin1");
    return { kind: stat.kind, mode: TYPE_BITS.symlink.toString(8), text };
  }
  if (stat?.kind !== "file") return undefined;
  const text = stat.size > LARGEST_TEXT ? undefined : await textOf(tree, path);
  return { kind: stat.kind, mode: (TYPE_BITS.file | stat.mode).toString(8), text };
}

async function textOf(tree: Tree, path: string): Promise<string | undefined> {
  return closing(await openWithoutAtime(tree, path), async (handle) => {
    let text = "";
    for await (const chunk of chunksOf(handle)) {
      if (chunk.includes(0)) return undefined;
      text += Buffer.from(chunk).toString("latin1");
    }
    return text;
  });
}

function section(name: string, before: Version | undefined, after: Version | undefined): string {
  const [a, b] = [quoted(`a/${name}`), quoted(`b/${name}`)];
  const [oldName, newName] = [before ? a : NO_FILE, after ? b : NO_FILE];
  const [oldText, newText] = [before ? before.text : "", after ? after.text : ""];
  // Without a header, `patch` passes over this line, where it would otherwise make an empty file.
  if (oldText === undefined || newText === undefined)
    return `Binary files ${oldName} and ${newName} differ\n`;
  const header = [`diff --git ${a} ${b}`, ...modeLines(before, after)];
  if (oldText === newText && before?.mode === after?.mode) return "";
  if (oldText === newText) return `${header.join("\n")}\n`;
  const body = fromBytes(Buffer.from(hunks(oldText, newText).join("\n"), "latin1"));
  return `${[...header, `--- ${oldName}`, `+++ ${newName}`, body].join("\n")}\n`;
}

function modeLines(before: Version | undefined, after: Version | undefined): string[] {
  if (!before) return [`new file mode ${after?.mode}`];
  if (!after)
    return [`deleted file mode ${before.mode}`, ...(before.text ? [] : [`index ${EMPTY_BLOB}..0000000`])];
  if (before.mode !== after.mode) return [`old mode ${before.mode}`, `new mode ${after.mode}`];
  // Only this line can tell `patch` that the file is a link.
  return before.kind === "symlink" ? [`index 1111111..2222222 ${before.mode}`] : [];
}

function hunks(before: string, after: string): string[] {
  const options = { context: CONTEXT_LINES, timeout: PATIENCE_MS };
  const patch = before && after ? structuredPatch("", "", before, after, "", "", options) : undefined;
  if (!patch) return replacement(before, after);
  return patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`,
    ...lines,
  ]);
}

function replacement(before: string, after: string): string[] {
  const [removed, added] = [marked("-", before), marked("+", after)];
  const count = (lines: string[]): number => lines.length - Number(lines.at(-1) === NO_NEWLINE);
  return [`@@ -${range(1, count(removed))} +${range(1, count(added))} @@`, ...removed, ...added];
}

function marked(mark: string, text: string): string[] {
  const lines = text.split("\n").map((line) => mark + line);
  return lines.at(-1) === mark ? lines.slice(0, -1) : [...lines, NO_NEWLINE];
}

const range = (start: number, count: number): string =>
  count === 1 ? `${start}` : `${count === 0 ? start - 1 : start},${count}`;

/** As a C string, if `name` has anything that would confuse `patch` or a terminal. */
function quoted(name: string): string {
  if (!/[ "\\]/.test(name) && printable(name) === name) return name;
  const octal = (byte: number): string => `\\${byte.toString(8).padStart(3, "0")}`;
  const escaped = Array.from(name.replace(/["\\]/g, "\\$&"), (character) =>
    printable(character) === character ? character : Array.from(toBytes(character), octal).join(""),
  );
  return `"${escaped.join("")}"`;
}
