/** Starting host programs. */
import type { View } from "../namespace/view.ts";
import type { Child } from "./child.ts";
import type { ProcessGroup } from "./group.ts";
import { portableSpawn } from "./portable-spawn.ts";
import { hasPosixSpawn, posixSpawn } from "./posix-spawn.ts";
import type { Placement, Program } from "./program.ts";

export interface SpawnOptions {
  /** The namespace that the program sees. Without one it sees the host's own view. */
  readonly view?: View | undefined;
  /** Without one the program stays in our process group. */
  readonly group?: ProcessGroup | undefined;
  /** The shell goes on while it runs, so it must be able to see a first bind that comes later. */
  readonly background?: boolean | undefined;
  /** Tells the user, now or later, that the program's view is not quite the namespace. */
  readonly warn?: ((message: string) => void) | undefined;
}

/**
 * Resolves once the program runs; keep its descriptors open until then. A failure is an FsError:
 * exec's own, or ENOTSUP with the cause and the remedy when the program cannot be given the view.
 */
export async function spawn(program: Program, { group }: SpawnOptions = {}): Promise<Child> {
  const start = (placement?: Placement): Child =>
    hasPosixSpawn ? posixSpawn(program, placement) : portableSpawn(program);
  return group ? group.admit(start) : start();
}
