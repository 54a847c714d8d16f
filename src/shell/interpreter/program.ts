/** Running a host program: finding it, giving it this command's descriptors, and waiting for it. */
import { constants } from "node:os";
import type { Span } from "../../../grammar/syntax.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { absolute } from "../../fs/path.ts";
import { Namespace } from "../../namespace/namespace.ts";
import type { Child, ChildExit } from "../../process/child.ts";
import { endConfinedPrograms, spawn } from "../../process/spawn.ts";
import { makePrivate, RUNTIME, STATE } from "../../session/registry/directories.ts";
import type { Session } from "../../session/session.ts";
import { hint, messageOf, report } from "../diagnostics/report.ts";
import { explainStartFailure } from "../diagnostics/start-failure.ts";
import { type Bridge, bridge } from "../io/bridge.ts";
import type { Channel } from "../io/channel.ts";
import { isInherited } from "../io/standard.ts";
import { watchForInterrupt } from "../jobs/interrupt-watcher.ts";
import { CANNOT_RUN, FAILURE, NOT_FOUND, statusOfCode } from "../status.ts";
import type { Frame } from "./frame.ts";
import { findProgram, searchOf } from "./lookup.ts";
import type { Words } from "./variables.ts";

export interface ProgramOptions {
  /** The program does not see the namespace. */
  readonly onHost?: boolean | undefined;
  /** The namespace is all that it has. */
  readonly confinement?: { readonly network: boolean } | undefined;
}

/** Reports its own failures, and returns the status. */
export async function runProgram(
  argv: Words,
  frame: Frame,
  span: Span,
  options: ProgramOptions = {},
): Promise<string> {
  const { onHost = false } = options;
  const confinement = options.confinement ?? (frame.scope.isConfined ? { network: true } : undefined);
  const [name = ""] = argv;
  const search = onHost ? { ...searchOf(frame), namespace: Namespace.HOST } : searchOf(frame);
  const bridges = new Map<Channel, Bridge>();
  let file: string | undefined;
  let child: Child;
  try {
    if (onHost && confinement) throw new FsError("EPERM", "after rfork m, no program can run on the host");
    file = await findProgram(search, name);
    child = await start(file, argv, frame, bridges, { onHost, confinement });
  } catch (error) {
    await finishAll(bridges);
    frame.job.throwIfEnded();
    const [reason, advice] = await explainStartFailure(error, argv, file !== undefined, search, frame);
    await report(frame, span, `${name || "''"}: ${reason}`, hint(advice));
    if (!(error instanceof FsError)) return FAILURE;
    return file === undefined && hasCode(error, "ENOENT") ? NOT_FOUND : CANNOT_RUN;
  }

  for (const bridge of bridges.values()) bridge.start(() => child.kill("SIGKILL"));
  const exit = await frame.job.waitForProgram(child, frame.runtime.jobs.terminal !== undefined);
  const failures = await finishAll(bridges);
  frame.job.throwIfEnded();
  const problems = failures.length > 0 ? failures.map(messageOf) : deathOf(exit, frame);
  for (const problem of problems) await report(frame, span, `${name}: ${problem}`);
  return failures.length > 0 ? FAILURE : statusOfCode(exit.code);
}

async function start(
  file: string,
  argv: Words,
  frame: Frame,
  bridges: Map<Channel, Bridge>,
  { onHost, confinement }: ProgramOptions,
): Promise<Child> {
  const { runtime, job, scope } = frame;
  const { cwd } = scope;
  const session = confinement ? {} : await runtime.session.environment();
  const env = frame.variables.environment({ ...session, PWD: cwd });
  using loans = new DisposableStack();
  const fds = new Map<number, number>();
  for (const [fd, channel] of frame.descriptors.open()) {
    if (confinement && fd > 2 && isInherited(channel) && fd === channel.fd) continue;
    const direct = channel.fd ?? (confinement ? undefined : loans.use(channel.lend())?.fd);
    if (direct === undefined && !bridges.has(channel))
      bridges.set(channel, bridge(channel, scope.fileSizeLimit));
    fds.set(fd, direct ?? (bridges.get(channel) as Bridge).fd);
  }
  if (bridges.size > 0) job.markNeedsShell();
  if (frame.inLoop && runtime.jobs.terminal !== undefined && job.isForeground) await watchForInterrupt(job);
  await job.checkpoint();
  // In the shell `..` is lexical; the kernel would follow links first.
  const path = file.split("/").includes("..") ? absolute(cwd, file) : file;
  return await spawn(
    { path, argv, env, cwd, fds, umask: scope.umask, limits: scope.limits },
    {
      view: onHost ? undefined : scope.view,
      confinement: confinement && { ...confinement, secrets: await secretsOf(runtime.session) },
      group: job.group,
      background: !job.isForeground,
      warn: (message) => void report(frame, undefined, message),
    },
  );
}

const confiningSessions = new WeakSet<Session>();

/** Where frg keeps its sockets and state. They are made if they are missing, or the program could make them. */
async function secretsOf(session: Session): Promise<string[]> {
  if (!confiningSessions.has(session)) session.onClose(endConfinedPrograms);
  confiningSessions.add(session);
  const find = (path: string): Promise<string> =>
    makePrivate(path).catch(() => Namespace.HOST.resolve(path).catch(() => path));
  return Promise.all([RUNTIME, STATE].map(find));
}

async function finishAll(bridges: ReadonlyMap<Channel, Bridge>): Promise<unknown[]> {
  const results = await Promise.allSettled([...bridges.values()].map((bridge) => bridge.finish()));
  return results.flatMap((result) => (result.status === "rejected" ? [result.reason] : []));
}

const { SIGINT, SIGPIPE, SIGTERM } = constants.signals;

/** Ends that the user asked for, and a reader that had enough, go without saying. */
function deathOf({ signal, dumpedCore }: ChildExit, { job }: Frame): string[] {
  if (signal === undefined || signal === SIGINT || signal === SIGPIPE) return [];
  if (signal === SIGTERM && !job.isForeground) return [];
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  return [`killed by ${name ?? `signal ${signal}`}${dumpedCore ? " (core dumped)" : ""}`];
}
