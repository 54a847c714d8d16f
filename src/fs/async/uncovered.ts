/**
 * In a union, to remove or rename a file may uncover a later layer's. Whoever then makes the name again,
 * as an editor does when it saves, must not land on that file. Like the caller, this travels beside the
 * file interface: a union notes what each removal uncovers, and puts a new file where the old one was.
 */
import { AsyncLocalStorage } from "node:async_hooks";

/** By the `Stat.id` of an uncovered file, the layer that lost the name. Only the union can read that. */
export type Uncovered = Map<number, unknown>;

const current = new AsyncLocalStorage<Uncovered>();

/** The removals of `work` add to `uncovered`, and its new names may shadow what is there. */
export const notingUncovered = <T>(uncovered: Uncovered, work: () => T): T => current.run(uncovered, work);

export const currentUncovered = (): Uncovered | undefined => current.getStore();
