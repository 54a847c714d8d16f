/** Which files are open for writing: moving one by copying would lose what is written next. */
import type { Changes, Handle, Stat } from "../fs/tree.ts";

const writers = new Set<Handle>();

export class Writer implements Handle {
  readonly #handle: Handle;

  constructor(handle: Handle) {
    this.#handle = handle;
    writers.add(handle);
  }

  get fd(): number | undefined {
    return this.#handle.fd;
  }
  read(into: Uint8Array, offset: number): Promise<number> {
    return this.#handle.read(into, offset);
  }
  write(data: Uint8Array, offset: number): Promise<number> {
    return this.#handle.write(data, offset);
  }
  stat(): Promise<Stat> {
    return this.#handle.stat();
  }
  setattr(changes: Changes): Promise<void> {
    return this.#handle.setattr(changes);
  }
  sync(): Promise<void> {
    return this.#handle.sync();
  }
  close(): Promise<void> {
    writers.delete(this.#handle);
    return this.#handle.close();
  }
}

export async function isBeingWritten(id: number): Promise<boolean> {
  const stats = await Promise.allSettled([...writers].map((handle) => handle.stat()));
  return stats.some((stat) => stat.status === "fulfilled" && stat.value.id === id);
}
