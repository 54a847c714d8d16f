import { withGracePeriod } from "../../fs/async/race.ts";
import { FsError } from "../../fs/error.ts";
import type { Channel } from "./channel.ts";

/**
 * A shell's table of descriptors, or the redirections that lie over it while one command runs.
 * Each holds its own channels; an undefined one is a descriptor that has been closed.
 */
export class Descriptors {
  readonly #own = new Map<number, Channel | undefined>();
  readonly #outer: Descriptors | undefined;
  readonly #afterClose: (() => Promise<unknown> | undefined)[] = [];

  constructor(outer?: Descriptors) {
    this.#outer = outer;
  }

  find(fd: number): Channel | undefined {
    return this.#holderOf(fd).#own.get(fd);
  }

  get(fd: number): Channel {
    const channel = this.find(fd);
    if (!channel) throw new FsError("EBADF", `descriptor ${fd} is not open`);
    return channel;
  }

  /** Takes over the caller's hold on `channel`. */
  async set(fd: number, channel: Channel | undefined): Promise<void> {
    const previous = this.#own.get(fd);
    this.#own.set(fd, channel);
    if (previous) await releaseChannel(previous);
  }

  /** Makes these descriptors outlast the command, by setting them where they were set before it. */
  async keep(fds: Iterable<number>): Promise<void> {
    const outer = this.#outer;
    if (!outer) return;
    for (const fd of fds) await outer.#holderOf(fd).set(fd, this.find(fd)?.retain());
  }

  /** Hands all that was set here to the layer `target` around this one, or else to the shell's own table. */
  moveOutTo(target: Descriptors | undefined): void {
    let heir: Descriptors = this;
    while (heir !== target && heir.#outer) heir = heir.#outer;
    if (heir === this) return;
    for (const [fd, channel] of this.#own) heir.#own.set(fd, channel);
    // The shell's end has its own wait for `>{}` commands, which a signal can cut short.
    const waits = this.#afterClose.splice(0);
    if (heir.#outer) heir.#afterClose.unshift(...waits);
    this.#own.clear();
  }

  open(): Map<number, Channel> {
    const all = this.#outer?.open() ?? new Map<number, Channel>();
    for (const [fd, channel] of this.#own) {
      if (channel) all.set(fd, channel);
      else all.delete(fd);
    }
    return all;
  }

  /** A table of its own, for a subshell. */
  copy(): Descriptors {
    const copy = new Descriptors();
    for (const [fd, channel] of this.open()) copy.#own.set(fd, channel.retain());
    return copy;
  }

  /** `close` will wait for these, the latest first. */
  afterClose(work: () => Promise<unknown> | undefined): void {
    this.#afterClose.unshift(work);
  }

  /** Closes every descriptor that was set here, even if one fails. */
  async close(): Promise<void> {
    if (this.#own.size === 0 && this.#afterClose.length === 0) return;
    const channels = [...this.#own.values()];
    this.#own.clear();
    const results = await Promise.allSettled(channels.map((channel) => channel && releaseChannel(channel)));
    for (const work of this.#afterClose.splice(0)) await work();
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  #holderOf(fd: number): Descriptors {
    let holder: Descriptors = this;
    while (holder.#outer && !holder.#own.has(fd)) holder = holder.#outer;
    return holder;
  }
}

/** An interrupt does not cut a close short, but a server that is down keeps the caller only a moment longer. */
export async function releaseChannel(channel: Channel): Promise<void> {
  try {
    await withGracePeriod(() => channel.release());
  } catch (error) {
    throw withFileName(channel, error);
  }
}

/** A failure of `channel`, told about its file. */
export const withFileName = (channel: Channel, error: unknown): unknown =>
  error instanceof FsError && channel.name !== undefined ? error.at(channel.name) : error;
