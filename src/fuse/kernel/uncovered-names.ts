/**
 * Many programs save by removing or renaming a file and then making its name again. In a union the
 * first step can uncover a later layer's file, which the second would overwrite or stumble on. So to
 * the process that took a name away, the name is free in any call that would create it.
 *
 * The trap is that a lookup does not say what it is for, while a `stat` must find the uncovered file.
 * So /proc is asked which call the thread is making. If it will not tell, the name is free.
 */
import { notingUncovered, type Uncovered } from "../../fs/async/uncovered.ts";
import { FsError } from "../../fs/error.ts";
import { isCreating, processOfThread } from "../../sys/current-call.ts";
import type { Request } from "./message.ts";
import { type Dentry, keyOf } from "./node.ts";

/** Long enough for `git checkout`, which removes all its files before it makes any. */
const LIFETIME_MS = 300_000;

interface Removal {
  readonly process: number;
  readonly uncovered: Uncovered;
  readonly wasRenamed: boolean;
  readonly until: number;
}

export class UncoveredNames {
  /** Oldest first. */
  readonly #removals = new Map<string, Removal>();

  get isEmpty(): boolean {
    return this.#removals.size === 0;
  }

  /** `fileId` is the file that has the name now. One that has taken the uncovered file's place is like any other. */
  isFreeFor(request: Request, name: Dentry, fileId: number): boolean {
    return (
      this.#removalBy(request, name)?.uncovered.has(fileId) === true && isCreating(request.pid) !== false
    );
  }

  /** Runs `work`, which makes `name`. */
  creating<T>(request: Request, name: Dentry, work: () => Promise<T>): Promise<T> {
    const removal = this.#removalBy(request, name);
    if (!removal) return work();
    // If it fails, the name stays free: the program may well try again.
    return notingUncovered(removal.uncovered, work).then((result) => {
      this.#removals.delete(keyOf(name));
      return result;
    });
  }

  /** Runs `work`, which takes `name` away, and may give its file the name `to`. */
  async removing(request: Request, name: Dentry, work: () => Promise<void>, to?: Dentry): Promise<void> {
    // `mv -b` goes on to remove the name that it has moved aside, as do programs that tidy up after a rename.
    const last = to ? undefined : this.#removalBy(request, name);
    const fileId = name.parent.children.get(name.name)?.fileId ?? 0;
    if (last?.wasRenamed && last.uncovered.has(fileId)) throw new FsError("ENOENT");
    const earlier = to && this.#removalBy(request, to)?.uncovered;
    const uncovered: Uncovered = new Map(earlier);
    await notingUncovered(uncovered, work);
    if (!this.isEmpty) for (const each of to ? [name, to] : [name]) this.#removals.delete(keyOf(each));
    const process = uncovered.size > (earlier?.size ?? 0) ? processOfThread(request.pid) : undefined;
    if (process)
      this.#removals.set(keyOf(name), {
        process,
        uncovered,
        wasRenamed: to !== undefined,
        until: performance.now() + LIFETIME_MS,
      });
  }

  #removalBy({ pid }: Request, name: Dentry): Removal | undefined {
    if (this.isEmpty) return undefined;
    for (const [key, { until }] of this.#removals) {
      if (until > performance.now()) break;
      this.#removals.delete(key);
    }
    const removal = this.#removals.get(keyOf(name));
    return removal && removal.process === processOfThread(pid) ? removal : undefined;
  }
}
