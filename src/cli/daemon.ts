/** A background session: no shell, only a namespace that is shown on the host at its root. */
import { about, FsError, ignoreMissing } from "../fs/error.ts";
import { host } from "../fs/host/index.ts";
import { makeDirectories } from "../fs/io/files.ts";
import { parentOf } from "../fs/path.ts";
import { subtree } from "../fs/subtree.ts";
import { expose } from "../fuse/expose.ts";
import type { Exposure } from "../fuse/exposures.ts";
import { isMountedAt } from "../namespace/table.ts";
import { promptingAt } from "../ninep/prompt/relay.ts";
import { syscallsIn } from "../process/syscall-list.ts";
import { apply } from "../session/apply.ts";
import { RUNTIME } from "../session/registry/directories.ts";
import { clearHost } from "../session/registry/kill.ts";
import { findSession, stateOf } from "../session/registry/registry.ts";
import { Session, type SessionOptions } from "../session/session.ts";
import { jsonLine } from "../session/state/format.ts";
import { recover } from "../session/state/recovery.ts";
import { requestOf } from "../shell/preview.ts";
import { controllerOf } from "./controller.ts";
import { print } from "./invocation.ts";
import type { DaemonReport, DaemonRequest } from "./start-daemon.ts";

const SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;
const LINGER_POLL_MS = 100;

/** What `Session.close` keeps for a recovery. */
type Ending = "changes" | undefined;

interface Plan {
  readonly identity: Pick<SessionOptions, "id" | "created" | "root" | "made">;
  build(session: Session): Promise<void>;
}

/** Once the session is ready, nobody is listening. */
function report(message: DaemonReport): void {
  try {
    print(jsonLine(message));
  } catch {}
}

export async function runDaemon(): Promise<number> {
  const request = (await Bun.stdin.json()) as DaemonRequest & { terminal?: string };
  process.chdir("/");
  const ending = Promise.withResolvers<Ending>();
  for (const signal of SIGNALS) process.on(signal, () => ending.resolve("changes"));

  let session: Session | undefined;
  try {
    const plan = await ("recover" in request
      ? planRecovery(request.recover, request.force)
      : planStart(request));
    session = new Session({
      ...plan.identity,
      background: true,
      warn: (warning) => report({ warning }),
      controller: async (own) => controllerOf(own, () => ending.resolve(undefined)),
    });
    await promptingAt(request.terminal, plan.build.bind(plan, session));
    const exposure = await mountOnHost(session, () => ending.resolve("changes"));
    report({ ready: session.id });
    await session.close(await ending.promise);
    await outliveOpenFiles(exposure);
    return 0;
  } catch (error) {
    await session?.close("recover" in request ? "all" : undefined);
    const { code, message } = FsError.from(error);
    report({ code, failure: message });
    return 1;
  }
}

async function planStart({ root, words, cwd }: Extract<DaemonRequest, { root: string }>): Promise<Plan> {
  const made: string[] = [];
  for (let path = root; !(await host.stat(path).catch(ignoreMissing)); path = parentOf(path)) made.push(path);
  const request = requestOf(words, cwd);
  if (!request) throw new FsError("EINVAL", "not a command that changes a namespace");
  return { identity: { root, made }, build: (session) => apply(session, session.view, request) };
}

async function planRecovery(id: string, force: boolean): Promise<Plan> {
  const found = await findSession(id);
  const state = stateOf(found);
  return { identity: state.identity, build: (session) => recover(session, found, state, force) };
}

/** Mounts the session's root on the host. `end` is called when either side's mount goes. */
async function mountOnHost(session: Session, end: () => void): Promise<Exposure> {
  const { view, identity } = session;
  const isShown = (): boolean => isMountedAt(view.current.table, identity.root);
  if (!isShown()) throw new FsError("ENOENT", "nothing is mounted here", identity.root);
  if ((await view.stat(identity.root)).kind !== "directory") {
    throw new FsError(
      "ENOTDIR",
      "only a directory can be shown on the host; bind a file inside a frg shell",
      identity.root,
    );
  }
  await session.open();
  session.onClose(() => clearHost(identity));
  if (identity.made.length > 0)
    await about(identity.root, makeDirectories(host, identity.root, 0o777 & ~process.umask()));
  // Whoever is still inside after the last unmount keeps the old view, and never reaches the real files.
  const shown = view.fork();
  const exposure = await expose(subtree(shown, identity.root), identity.root, {
    spare: [RUNTIME],
    enter: syscallsIn,
  });
  view.onChange(async ({ before, after }) => {
    if (!isShown()) return exposure.detach().then(end);
    await shown.change(() => after);
    await exposure.invalidate("/", before === after ? undefined : subtree(before, identity.root));
  });
  session.onClose(() => isShown() && exposure.close());
  void exposure.ended.then(end, end);
  return exposure;
}

/** Open files outlive an unmount, so the process stays until the last has closed, or a signal comes. */
async function outliveOpenFiles(exposure: Exposure): Promise<void> {
  for (const signal of SIGNALS) process.on(signal, () => exposure.close());
  while (exposure.hasOpenFiles()) await Bun.sleep(LINGER_POLL_MS);
  await exposure.close();
}
