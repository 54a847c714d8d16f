/**
 * Runs a program for which the view is all that there is.
 *
 * An ordinary program in a mirror can step round it: by /proc, by another process, by a socket of
 * the host. A confined one gets a mirror of its own that withholds those (policy.ts), namespaces of
 * its own (sandbox.ts), and no means to undo either (restrictions.ts). The rule is that if any part
 * fails, the program does not start. The trap is that we serve FUSE with all our own rights, so
 * whatever the mirror covers, the served tree must refuse too (guarded-tree.ts).
 */
import { closeSync } from "node:fs";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import type { View } from "../../namespace/view.ts";
import { hasLandlockScopes } from "../../sys/landlock.ts";
import type { Child } from "../child.ts";
import { diagnoseConfinement } from "../diagnosis.ts";
import { joinJob, launch } from "../launch.ts";
import { HostMounts } from "../mirror/host-mounts.ts";
import { boundSockets, isAbstract } from "../mirror/host-sockets.ts";
import { unlessAbandoned } from "../mirror/index.ts";
import { type Lease, Mirror, type Warn } from "../mirror/mirror.ts";
import { MountNamespace } from "../mirror/mount-namespace.ts";
import type { Confinement, JobPlacement, Program } from "../program.ts";
import type { SyscallList } from "../syscall-list.ts";
import { SafeDescriptors } from "./descriptors.ts";
import { guardedTree } from "./guarded-tree.ts";
import { type MountPoints, mountPointsOf } from "./landlock-domain.ts";
import { ConfinedPolicy } from "./policy.ts";
import { makePrivateMounts } from "./private-mounts.ts";
import { restrict } from "./restrictions.ts";
import { Sandbox } from "./sandbox.ts";
import { actForProgram, isInteractiveShell, openForegroundTerminal } from "./terminal.ts";

const sandboxes = new Set<Sandbox>();

/** Resolves once no confined process is left. */
export async function endAll(): Promise<void> {
  await Promise.all([...sandboxes].map((sandbox) => sandbox.kill()));
}

/** Everything that one confined program needs, up to its start. */
export class Enclosure {
  readonly #confinement: Confinement;
  readonly #sandbox: Sandbox;
  readonly #lease: Lease;
  readonly #descriptors: SafeDescriptors;
  readonly #mountPoints: MountPoints;

  private constructor(
    confinement: Confinement,
    sandbox: Sandbox,
    lease: Lease,
    descriptors: SafeDescriptors,
    mountPoints: MountPoints,
  ) {
    this.#confinement = confinement;
    this.#sandbox = sandbox;
    this.#lease = lease;
    this.#descriptors = descriptors;
    this.#mountPoints = mountPoints;
  }

  static open(view: View, fds: Program["fds"], confinement: Confinement, warn: Warn): Promise<Enclosure> {
    const opening = uninterruptibly(async () => {
      const host = await HostMounts.open();
      await host.generation();
      const descriptors = await SafeDescriptors.of(fds, host);
      let sandbox: Sandbox | undefined;
      try {
        sandbox = await openSandbox(host, confinement);
        const lease = await openMirror(host, view, sandbox, confinement, descriptors.terminal, warn);
        void sandbox.ended.then(lease.release);
        warnOfAbstractSockets(confinement, warn);
        return new Enclosure(confinement, sandbox, lease, descriptors, await mountPointsOf(view.current));
      } catch (error) {
        descriptors.close();
        await sandbox?.kill();
        throw diagnoseConfinement(error);
      }
    });
    return unlessAbandoned(opening);
  }

  /** Adds to a list all that confines its child. */
  enter(placement?: JobPlacement): SyscallList {
    const calls = this.#lease.enter();
    // Inside, a group that is already there has no number, and outside, a new one would have the wrong leader.
    if (placement && placement.group !== 0) joinJob(calls, placement);
    this.#sandbox.enter(calls, { asProgram: true });
    if (placement?.group === 0) joinJob(calls, placement);
    restrict(calls, this.#confinement, {
      descriptors: [...this.#descriptors.fds.values()],
      ...this.#mountPoints,
    });
    return calls;
  }

  async start(program: Program, placement?: JobPlacement): Promise<Child> {
    const terminal = placement ? undefined : openForegroundTerminal();
    using cleanup = new DisposableStack();
    if (terminal !== undefined) cleanup.defer(() => closeSync(terminal));
    const ownGroup =
      terminal !== undefined && isInteractiveShell(program) ? { group: 0, terminal } : undefined;
    const calls = this.enter(placement ?? ownGroup);
    const child = await launch({ ...program, fds: this.#descriptors.fds }, undefined, calls);
    cleanup.move();
    if (terminal !== undefined) actForProgram(child, terminal);
    return child;
  }

  /** Call once the program has ended, or has failed to start. */
  release(): void {
    this.#descriptors.close();
    this.#sandbox.release();
  }
}

async function openSandbox(host: HostMounts, { network }: Confinement): Promise<Sandbox> {
  const sandbox = await Sandbox.open(host.user, network);
  sandboxes.add(sandbox);
  void sandbox.ended.then(() => sandboxes.delete(sandbox));
  return sandbox;
}

async function openMirror(
  host: HostMounts,
  view: View,
  sandbox: Sandbox,
  { secrets }: Confinement,
  terminal: string | undefined,
  warn: Warn,
): Promise<Lease> {
  const policy = new ConfinedPolicy(secrets);
  const kernel = await MountNamespace.open(host, guardedTree(view, policy), true);
  await makePrivateMounts(host, kernel.staging, sandbox, terminal).catch((error: unknown) => {
    kernel.close();
    throw error;
  });
  const mirror = new Mirror(view, kernel, policy);
  const lease = await mirror.open(warn);
  await mirror.retire();
  return lease;
}

let hasWarned = false;

function warnOfAbstractSockets({ network }: Confinement, warn: Warn): void {
  if (hasWarned || !network || hasLandlockScopes() || !boundSockets().some(isAbstract)) return;
  hasWarned = true;
  warn(
    "this kernel cannot keep a confined program from the host's abstract sockets; --no-net does (see frg doctor)",
  );
}
