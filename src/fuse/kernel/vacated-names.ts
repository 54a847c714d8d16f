/**
 * Helps watchers that go by paths, such as Vite's, when one directory is moved away and another takes its name.
 *
 * Their watches have gone along with the first. In a plain directory they hear of the move in time to
 * find the name missing, and start afresh. Our events come later, when it may be back already. So the
 * watchers of each moved file are sent an IN_ATTRIB, on which they look at its path and find the new one.
 */
import { type Dentry, Directory, keyOf } from "./node.ts";
import type { Event } from "./replay-script.ts";

/** A name that was missing for longer has been seen to be. */
const UNSEEN_MS = 100;

export class VacatedNames {
  /** Oldest first. */
  readonly #recent = new Map<string, { readonly directory: Directory; readonly until: number }>();

  add(name: Dentry, directory: Directory): void {
    this.#sweep();
    this.#recent.delete(keyOf(name));
    this.#recent.set(keyOf(name), { directory, until: performance.now() + UNSEEN_MS });
  }

  /** The events to raise now that a directory has this name. */
  refill(name: Dentry): Event[] {
    this.#sweep();
    const moved = this.#recent.get(keyOf(name))?.directory;
    this.#recent.delete(keyOf(name));
    return (moved?.subtree() ?? []).flatMap((parent) =>
      [...parent.children]
        .filter(([, node]) => !(node instanceof Directory))
        .map(([name, node]): Event => ({ kind: "attrib", target: { parent, name, node }, isForFile: true })),
    );
  }

  #sweep(): void {
    for (const [key, { until }] of this.#recent) {
      if (until > performance.now()) break;
      this.#recent.delete(key);
    }
  }
}
