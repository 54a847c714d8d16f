/**
 * Starts host programs, which know nothing of a View.
 *
 * With no binds a program is simply spawned. Otherwise it starts inside a mirror, a private mount
 * namespace that looks like the view, or is refused: it never runs against the real directories
 * instead. The trap is that this thread serves the mirror's FUSE mount, so it must not wait for a
 * child that may enter it. Whatever a plain start does not need is loaded when it is first needed.
 */

import { throwIfInterrupted } from "../fs/async/interrupt.ts";
import { unlessInterrupted } from "../fs/async/race.ts";
import { FsError } from "../fs/error.ts";
import { hasRemoteMounts } from "../fs/host/index.ts";
import { nameOf } from "../fs/path.ts";
import { exposures } from "../fuse/exposures.ts";
import { View } from "../namespace/view.ts";
import { isLinux } from "../sys/platform.ts";
import type { Child } from "./child.ts";
import type { ProcessGroup } from "./group.ts";
import type { SuspendedMount } from "./mirror/handover.ts";
import type { Lease, Warn } from "./mirror/mirror.ts";
import { portableSpawn } from "./portable-spawn.ts";
import { hasPosixSpawn, posixSpawn } from "./posix-spawn.ts";
import { type Confinement, inheritsSettings, type JobPlacement, type Program } from "./program.ts";

export interface SpawnOptions {
  /** The namespace that the program sees. Without one it sees the host's own view. */
  readonly view?: View | undefined;
  /** Without one the program stays in our process group. */
  readonly group?: ProcessGroup | undefined;
  /** The shell goes on while it runs, so it must be able to see a first bind that comes later. */
  readonly background?: boolean | undefined;
  /** The view is all that the program has. */
  readonly confinement?: Confinement | undefined;
  /** Tells the user, now or later, that the program's view is not quite the namespace. */
  readonly warn?: Warn | undefined;
}

let mirrors: typeof import("./mirror/index.ts") | undefined;
let confine: typeof import("./confine/index.ts") | undefined;
let launch: typeof import("./launch.ts").launch | undefined;

/**
 * Resolves once the program runs; keep its descriptors open until then. A failure is an FsError:
 * exec's own, or ENOTSUP with the cause and the remedy when the program cannot be given the view.
 */
export async function spawn(program: Program, options: SpawnOptions = {}): Promise<Child> {
  const { view, group, background = false, confinement, warn = () => {} } = options;
  for (const exposure of exposures) await unlessInterrupted(exposure.refresh());
  if (confinement) return spawnConfined(program, view ?? new View(), confinement, group, warn);
  const lease = view && (background || hasMounts(view)) ? await leaseFor(view, warn) : undefined;
  try {
    throwIfInterrupted();
    const ready = view && hasMounts(view) ? acrossMounts(program) : program;
    const start = (placement?: JobPlacement): Promise<Child> => startIn(lease, ready, placement);
    const child = await (group ? group.startMember(start) : start());
    if (lease) void child.exited.then(lease.release);
    else if (view) warnOfFirstBind(view, program, child, warn);
    return child;
  } catch (error) {
    lease?.release();
    throw error;
  }
}

/** Ends whatever confined programs have left running, and resolves once it is all gone. */
export async function endConfinedPrograms(): Promise<void> {
  await confine?.endAll();
}

/** For a process that is about to end: gives the FUSE mounts that programs still use, for another to serve. */
export async function suspendViewsInUse(): Promise<SuspendedMount[]> {
  await endConfinedPrograms();
  return mirrors?.suspendAll() ?? [];
}

/** Call when a forked view is finished with. Programs that still run in it are not disturbed. */
export function releaseView(view: View): void {
  mirrors?.release(view);
}

async function spawnConfined(
  program: Program,
  view: View,
  confinement: Confinement,
  group: ProcessGroup | undefined,
  warn: Warn,
): Promise<Child> {
  confine ??= await import("./confine/index.ts");
  const enclosure = await confine.Enclosure.open(view, program.fds, confinement, warn).catch(
    (error: unknown) => {
      throwIfInterrupted();
      throw new FsError("ENOTSUP", `cannot be confined: ${FsError.from(error).reason}`);
    },
  );
  try {
    throwIfInterrupted();
    const start = (placement?: JobPlacement): Promise<Child> =>
      enclosure.start(acrossMounts(program), placement);
    const child = await (group ? group.startMember(start) : start());
    void child.exited.then(() => enclosure.release());
    return child;
  } catch (error) {
    enclosure.release();
    throw error;
  }
}

const hasMounts = (view: View): boolean => !view.current.isHost;

/** Git stops looking for its repository where the device changes, as it does at the edge of every union. */
function acrossMounts(program: Program): Program {
  const setting = "GIT_DISCOVERY_ACROSS_FILESYSTEM=";
  if (program.env.some((entry) => entry.startsWith(setting))) return program;
  return { ...program, env: [...program.env, `${setting}1`] };
}

/** Undefined if there can be no mirror, and none is needed yet. */
async function leaseFor(view: View, warn: Warn): Promise<Lease | undefined> {
  try {
    mirrors ??= await import("./mirror/index.ts");
    return await mirrors.leaseMirror(view, warn);
  } catch (error) {
    throwIfInterrupted();
    if (!hasMounts(view)) return undefined;
    const instead = "`host COMMAND` runs a program without it";
    throw new FsError("ENOTSUP", `cannot run in the namespace: ${FsError.from(error).reason} (${instead})`);
  }
}

async function startIn(lease: Lease | undefined, program: Program, placement?: JobPlacement): Promise<Child> {
  if (!isLinux) return portableSpawn(program);
  // posix_spawn blocks this thread, which must not wait on a mount that it serves or that may hang.
  const mayBlock = exposures.size === 0 && !hasRemoteMounts();
  if (!lease && mayBlock && inheritsSettings(program) && hasPosixSpawn())
    return posixSpawn(program, placement);
  launch ??= (await import("./launch.ts")).launch;
  return launch(program, placement, lease?.enter());
}

/** A running program cannot be moved into a mirror. `frg bind`, which makes the bind itself, needs no telling. */
function warnOfFirstBind(view: View, { path }: Program, child: Child, warn: Warn): void {
  if (nameOf(path) === "frg") return;
  const check = (): void => {
    if (!hasMounts(view) || child.exit) return;
    stopListening();
    warn(`${nameOf(path)} was started before the first bind, and goes on seeing the host's own view`);
  };
  const stopListening = view.onChange(check);
  void child.exited.then(stopListening);
  check();
}
