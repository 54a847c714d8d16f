/**
 * A file on a FUSE or network file system that this process was started with. Programs get the
 * descriptor as it is. Our own reads and writes may wait for ever, so other threads make them.
 */
import { read, write } from "node:fs";
import { promisify } from "node:util";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError } from "../../fs/error.ts";
import { cachedStatOf } from "../../fs/host/attributes.ts";
import type { Stat } from "../../fs/tree.ts";
import { Channel } from "./channel.ts";
import { readLineAndSeekBack } from "./host-channel.ts";

const readAsync = promisify(read);
const writeAsync = promisify(write);

const awaited = <T>(call: Promise<T>): Promise<T> =>
  unlessInterrupted(call.catch((error: unknown) => Promise.reject(FsError.from(error))));

export class RemoteChannel extends Channel {
  override readonly fd: number;

  constructor(fd: number) {
    super();
    this.fd = fd;
  }

  /** A call that is given up goes on, so each has a buffer of its own. */
  async read(into: Uint8Array): Promise<number> {
    const buffer = Buffer.allocUnsafe(into.length);
    const { bytesRead } = await awaited(readAsync(this.fd, buffer, 0, buffer.length, null));
    return buffer.copy(into, 0, 0, bytesRead);
  }

  readToNewline(into: Uint8Array): Promise<number> {
    return readLineAndSeekBack(this, into);
  }

  async write(data: Uint8Array): Promise<void> {
    const buffer = Buffer.from(data);
    for (let done = 0; done < buffer.length; ) {
      done += (await awaited(writeAsync(this.fd, buffer, done, buffer.length - done, null))).bytesWritten;
    }
  }

  override async stat(): Promise<Stat> {
    return cachedStatOf(this.fd);
  }

  protected dispose(): void {}
}
