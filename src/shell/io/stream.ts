/**
 * Byte streams with back-pressure. Nothing here blocks the event loop, which also serves FUSE and
 * 9P to the programs at the other end. A wait ends with EINTR when `currentSignal()` aborts.
 */
import { fromBytes } from "../../fs/bytes.ts";
import type { Stat } from "../../fs/tree.ts";
import { checkListSize } from "../limits.ts";

interface Endpoint {
  readonly isTerminal: boolean;
  /** Of the regular file behind the stream, if there is one. */
  stat(): Promise<Stat | undefined>;
}

export interface Input extends Endpoint {
  /** Fills the start of `into` with what is there, and returns the count; 0 is the end. */
  read(into: Uint8Array): Promise<number>;
  /** As `read`, but it takes nothing beyond the first newline, so the rest is there for the next command. */
  readToNewline(into: Uint8Array): Promise<number>;
}

export interface Output extends Endpoint {
  /** A terminal's width and height. */
  readonly columns: number | undefined;
  readonly rows: number | undefined;
  /** Settles once all of `data` is written. Nothing is buffered, so write many lines at a time. */
  write(data: Uint8Array | string): Promise<void>;
}

export interface FileStream extends Input, Output {
  /** A failure here can mean that written data was lost. */
  close(): Promise<void>;
}

/** As `<`, `>`, `>>` and `<>`. */
export type OpenMode = "read" | "write" | "append" | "update";

const CHUNK_SIZE = 128 * 1024;

/** The rest of `input`. Each chunk is overwritten by the next. */
export async function* chunksOf(input: Pick<Input, "read">): AsyncGenerator<Uint8Array> {
  const buffer = Buffer.allocUnsafe(CHUNK_SIZE);
  for (let count = await input.read(buffer); count > 0; count = await input.read(buffer)) {
    yield buffer.subarray(0, count);
  }
}

/** The rest of `input`, up to the limit on a list's text. */
export async function readText(input: Pick<Input, "read">): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunksOf(input)) {
    size += chunk.length;
    checkListSize(0, size);
    chunks.push(Buffer.from(chunk));
  }
  return fromBytes(Buffer.concat(chunks));
}

export const NEWLINE = 0x0a;
const LINE_CHUNK_SIZE = 512;

/** The length of `data` up to and including its first newline, or all of it. */
export const lengthOfLine = (data: Uint8Array): number => data.indexOf(NEWLINE) + 1 || data.length;

/** The next line with its newline, which a last line may lack. It is empty at the end of the input. */
export async function readLine(input: Pick<Input, "readToNewline">): Promise<string> {
  const chunks: Buffer[] = [];
  for (let size = 0; ; ) {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_SIZE, LINE_CHUNK_SIZE + size));
    const count = await input.readToNewline(buffer);
    chunks.push(Buffer.from(buffer.subarray(0, count)));
    if (count === 0 || buffer[count - 1] === NEWLINE) return fromBytes(Buffer.concat(chunks));
    size += count;
    checkListSize(0, size);
  }
}

export async function copy(from: Pick<Input, "read">, to: Pick<Output, "write">): Promise<void> {
  for await (const chunk of chunksOf(from)) await to.write(chunk);
}
