/** A sequence of values in a file, for a reader of the same version. Each has its length in front. */
import { readSync, writeFileSync } from "node:fs";
import { deserialize, serialize } from "node:v8";

const LENGTH_SIZE = 4;

export function writeRecord(fd: number, value: unknown): void {
  const body = serialize(value);
  const length = Buffer.alloc(LENGTH_SIZE);
  length.writeUInt32LE(body.length);
  writeFileSync(fd, Buffer.concat([length, body]));
}

export class RecordReader {
  readonly #fd: number;
  #offset = 0;

  constructor(fd: number) {
    this.#fd = fd;
  }

  next<Value>(): Value {
    return deserialize(this.#take(this.#take(LENGTH_SIZE).readUInt32LE()));
  }

  #take(count: number): Buffer {
    const bytes = Buffer.allocUnsafe(count);
    this.#offset += readSync(this.#fd, bytes, 0, count, this.#offset);
    return bytes;
  }
}
