/** The text of a script, and the one place where its bytes are decoded. */
import type { Span } from "../../grammar/syntax.ts";
import { fromBytes } from "../fs/bytes.ts";

export interface ScriptText {
  readonly text: string;
  /** Absent for a one-liner and a typed line, whose errors need no position. */
  readonly name?: string | undefined;
  /** For one piece of a script that arrives bit by bit. */
  readonly linesBefore?: number;
  /** For `eval`: errors are placed at the command that made the text. */
  readonly origin?: ScriptLocation;
}

export interface ScriptLocation {
  readonly source: ScriptText;
  readonly span: Span;
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** The text of the line that holds `offset`, on each side of it. */
export function lineAround(text: string, offset: number): { before: string; after: string } {
  const start = offset > 0 ? text.lastIndexOf("\n", offset - 1) + 1 : 0;
  const end = text.indexOf("\n", offset);
  return { before: text.slice(start, offset), after: text.slice(offset, end < 0 ? undefined : end) };
}

/** `file:line:column`, if the source has a name. */
export function position({ source, span }: ScriptLocation): string | undefined {
  if (source.origin) return position(source.origin);
  if (source.name === undefined) return undefined;
  const line = (source.linesBefore ?? 0) + countLines(source.text.slice(0, span.start)) + 1;
  return `${source.name}:${line}:${[...lineAround(source.text, span.start).before].length + 1}`;
}

/** Enough to tell the encoding. */
const SIGNATURE_LENGTH = 4;
const NEWLINE = 0x0a;

/**
 * Turns a script's bytes into whole lines that end in LF, however an editor saved them. UTF-16 is
 * recognised with or without a byte-order mark. Anything else keeps its bytes, UTF-8 or not.
 */
export class ScriptDecoder {
  #utf16: TextDecoder | "no" | undefined;
  #undecoded: Buffer = Buffer.alloc(0);
  #partLine = "";
  #hasSeenNewline = false;

  /** How much is waiting for the end of its line. */
  get held(): number {
    return this.#undecoded.length + this.#partLine.length;
  }

  /** The lines that `bytes` complete; when `isLast`, all that is left. Undefined if this is not text. */
  decode(bytes: Uint8Array, isLast: boolean): string | undefined {
    const text = this.#partLine + this.#decodeMore(bytes, isLast);
    if (text.includes("\0")) return undefined;
    const end = isLast ? text.length : text.lastIndexOf("\n") + 1;
    this.#partLine = text.slice(end);
    this.#hasSeenNewline ||= text.includes("\n");
    const lineEnd = this.#hasSeenNewline ? /\r{1,2}(?:\n|$)/g : /\r/g;
    // Marks are dropped from every line's start, where joining two files leaves them.
    const lines = text
      .slice(0, end)
      .replace(lineEnd, "\n")
      .replace(/(?<=^|\n)\ufeff+/g, "");
    return isLast ? `${lines.replace(DOS_END_OF_FILE, "")}\n\n` : lines;
  }

  #decodeMore(bytes: Uint8Array, isLast: boolean): string {
    const all = Buffer.concat([this.#undecoded, bytes]);
    const canTell = isLast || all.length >= SIGNATURE_LENGTH || all.includes(NEWLINE);
    if (canTell) this.#utf16 ??= utf16DecoderFor(all) ?? "no";
    const isUtf16 = this.#utf16 instanceof TextDecoder;
    const end = isLast || isUtf16 ? all.length : all.lastIndexOf(NEWLINE) + 1;
    this.#undecoded = all.subarray(end);
    return this.#utf16 instanceof TextDecoder
      ? this.#utf16.decode(all, { stream: !isLast })
      : fromBytes(all, 0, end);
  }
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: it is a control character
const DOS_END_OF_FILE = /\x1a$/;

function utf16DecoderFor([first, second]: Uint8Array): TextDecoder | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0))
    return new TextDecoder("utf-16le" as Bun.Encoding);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second))
    return new TextDecoder("utf-16be" as Bun.Encoding);
  return undefined;
}
