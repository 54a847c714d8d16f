import { closeSync, constants, fsync, ftruncateSync, readSync, writeSync } from "node:fs";
import { FsError } from "../error.ts";
import type { Access, Changes, Handle, Stat } from "../tree.ts";

/** The part of an open file that differs between platforms. */
export interface Attributes {
  stat(fd: number): Stat;
  /** Applies all but the size. */
  change(fd: number, changes: Changes): void;
}

/** open(2)'s flags. They include O_NONBLOCK, since what is opened may turn out to be a FIFO. */
export function openFlags({ read, write, append, truncate }: Access): number {
  const direction = !write ? constants.O_RDONLY : read ? constants.O_RDWR : constants.O_WRONLY;
  const extras = (append ? constants.O_APPEND : 0) | (truncate ? constants.O_TRUNC : 0);
  return direction | extras | constants.O_NONBLOCK | constants.O_NOCTTY;
}

/** Runs calls to the runtime's file functions, and makes their failure an FsError. */
export function attempt<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw FsError.from(error);
  }
}

/** Once closed, the number may be another file's, so every later use is refused. */
export class HostFile implements Handle {
  #fd: number | undefined;
  readonly #attributes: Attributes;

  constructor(fd: number, attributes: Attributes) {
    this.#fd = fd;
    this.#attributes = attributes;
  }

  get fd(): number | undefined {
    return this.#fd;
  }

  protected use<T>(work: (fd: number) => T): T {
    const fd = this.#fd;
    if (fd === undefined) throw new FsError("EBADF");
    return attempt(() => work(fd));
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    return this.use((fd) => readSync(fd, into, 0, into.length, checkOffset(offset)));
  }

  async write(data: Uint8Array, offset: number): Promise<number> {
    return this.use((fd) => writeSync(fd, data, 0, data.length, checkOffset(offset)));
  }

  async stat(): Promise<Stat> {
    return this.use(this.#attributes.stat);
  }

  async setattr(changes: Changes): Promise<void> {
    this.use((fd) => {
      if (changes.size !== undefined) ftruncateSync(fd, checkOffset(changes.size));
      this.#attributes.change(fd, changes);
    });
  }

  sync(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.use((fd) => fsync(fd, (error) => (error ? reject(FsError.from(error)) : resolve()))),
    );
  }

  async close(): Promise<void> {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) attempt(() => closeSync(fd));
  }
}

/** The runtime would take an offset that it cannot represent to mean "where the file stands". */
function checkOffset(offset: number): number {
  if (!Number.isSafeInteger(offset) || offset < 0) throw new FsError("EINVAL", "offset out of range");
  return offset;
}
