/**
 * Byte streams with back-pressure. Nothing here blocks the event loop, which also serves FUSE and
 * 9P to the programs at the other end. A wait ends with EINTR when `currentSignal()` aborts.
 */
import type { Stat } from "../../fs/tree.ts";

interface Endpoint {
  readonly isTerminal: boolean;
  /** Of the regular file behind the stream, if there is one. */
  stat(): Promise<Stat | undefined>;
}

export interface Input extends Endpoint {
  /** Fills the start of `into` with what is there, and returns the count; 0 is the end. */
  read(into: Uint8Array): Promise<number>;
}

export interface Output extends Endpoint {
  /** A terminal's width. */
  readonly columns: number | undefined;
  /** Settles once all of `data` is written. Nothing is buffered, so write many lines at a time. */
  write(data: Uint8Array | string): Promise<void>;
}

export interface OpenFile extends Input, Output {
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

export async function copy(from: Pick<Input, "read">, to: Pick<Output, "write">): Promise<void> {
  for await (const chunk of chunksOf(from)) await to.write(chunk);
}
