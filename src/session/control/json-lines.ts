/** The `run` and `watch` files carry JSON, one value a line, in reads and writes of any size. */
import type { Handle } from "../../fs/tree.ts";

/** Small enough to be one message, since a stream's reads and writes must not overtake each other. */
const PIECE = 32 * 1024;
const NEWLINE = 10;

export class LineSplitter<T> {
  #partial: Buffer[] = [];

  /** The values that `data` completes. */
  *feed(data: Buffer): Generator<T> {
    let start = 0;
    for (let end = data.indexOf(NEWLINE); end >= 0; end = data.indexOf(NEWLINE, start)) {
      yield JSON.parse(
        Buffer.concat([...this.#partial.splice(0), data.subarray(start, end)]).toString(),
      ) as T;
      start = end + 1;
    }
    this.#partial.push(Buffer.from(data.subarray(start)));
  }
}

export async function* receive<T>(file: Handle): AsyncGenerator<T> {
  const splitter = new LineSplitter<T>();
  const piece = Buffer.allocUnsafe(PIECE);
  for (let count = await file.read(piece, 0); count > 0; count = await file.read(piece, 0)) {
    yield* splitter.feed(piece.subarray(0, count));
  }
}

export async function send(file: Handle, value: object): Promise<void> {
  const data = Buffer.from(`${JSON.stringify(value)}\n`);
  for (let done = 0; done < data.length; ) done += await file.write(data.subarray(done, done + PIECE), 0);
}
