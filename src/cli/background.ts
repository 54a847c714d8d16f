/** `frg bind` and its kin, from a shell that is not frg: they act on the background session that owns the path. */
import { closeSync, openSync } from "node:fs";
import { about, FsError } from "../fs/error.ts";
import { absolute, isWithin } from "../fs/path.ts";
import { clearDeadMount } from "../fuse/mount.ts";
import { Namespace } from "../namespace/namespace.ts";
import type { ChangeRequest } from "../session/apply.ts";
import { readJson, withControl } from "../session/control/client.ts";
import type { Info } from "../session/control/files.ts";
import { makePrivate, RUNTIME } from "../session/registry/directories.ts";
import { endSession, hasEnded } from "../session/registry/kill.ts";
import { lockDescriptor } from "../session/registry/lock.ts";
import { hostBindingsOf, leadsTo } from "../session/registry/loops.ts";
import { findSessions, type SessionEntry, stateOf } from "../session/registry/registry.ts";
import type { Identity, State } from "../session/state/format.ts";
import { requestOf } from "../shell/preview.ts";
import { print, warn, workingDirectory } from "./invocation.ts";
import type { Options } from "./options.ts";
import { runIn } from "./run-in-session.ts";
import { startDaemon } from "./start-daemon.ts";

const SILENT_WAIT_MS = 20_000;

/** The background sessions, running or dead. */
type Sessions = readonly SessionEntry[];

const rootOf = (found: SessionEntry): string => stateOf(found).identity.root;

export async function runInBackground(words: readonly string[], options: Options): Promise<number> {
  const cwd = workingDirectory();
  const request = requestOf(words, cwd);
  const [operand = "."] = words.slice(words.indexOf("--") + 1);
  const named = request && "target" in request.step ? request.step.target : undefined;
  const step = request?.step;
  const mayStartOrEnd =
    step !== undefined && ("position" in step || step.verb === "unmount" || step.verb === "undo");
  try {
    using _lock = mayStartOrEnd ? await lockSessions() : undefined;
    const sessions = await backgroundSessions();
    const path = await about(named ?? operand, onHost(sessions, named ?? absolute(cwd, operand)));
    if (!request || !mayStartOrEnd)
      return await runIn(stateOf(runningOwner(sessions, path)).identity, options);
    if (!("position" in step)) return await remove(sessions, path, request, options);
    if (step.source.startsWith("/")) await refuseLoop(sessions, step.source, path);
    return await add(sessions, path, words, cwd, options);
  } catch (error) {
    if (request?.quiet && error instanceof FsError) return 0;
    throw error;
  }
}

/** The running session that shows the host's `operand`. */
export async function sessionAt(operand: string): Promise<Identity> {
  const sessions = await backgroundSessions();
  const path = await about(operand, onHost(sessions, absolute(workingDirectory(), operand)));
  return stateOf(runningOwner(sessions, path)).identity;
}

/** The canonical path on the host, where a dead session's mount may be in the way. */
async function onHost(sessions: Sessions, path: string): Promise<string> {
  for (const found of sessions) if (!found.isRunning) await clearDeadMount(rootOf(found));
  return Namespace.HOST.resolve(path).catch(async (error: unknown) => {
    if (await clearDeadMount(path)) return Namespace.HOST.resolve(path);
    throw error;
  });
}

/**
 * Two commands that race for one target must not both find that nobody owns it. The wait has no
 * limit, since the holder may be asking its user for a passphrase.
 */
async function lockSessions(): Promise<Disposable> {
  const fd = openSync(await makePrivate(RUNTIME), "r");
  if (!(await lockDescriptor(fd, SILENT_WAIT_MS))) {
    warn("waiting for another frg command that is changing background sessions");
    await lockDescriptor(fd, Number.POSITIVE_INFINITY);
  }
  return { [Symbol.dispose]: () => closeSync(fd) };
}

const backgroundSessions = async (): Promise<Sessions> =>
  (await findSessions()).filter(({ state }) => !(state instanceof FsError) && state.identity.background);

/** The running session whose root is the nearest at or above `path`. */
function ownerOf(sessions: Sessions, path: string): SessionEntry | undefined {
  const owners = sessions.filter((found) => found.isRunning && isWithin(rootOf(found), path));
  return owners.sort((a, b) => rootOf(b).length - rootOf(a).length)[0];
}

function runningOwner(sessions: Sessions, path: string): SessionEntry {
  const owner = ownerOf(sessions, path);
  if (owner) return owner;
  throw new FsError("ENOENT", "no background session has a mount here; name a session with -s ID", path);
}

async function refuseLoop(sessions: Sessions, source: string, target: string): Promise<void> {
  const owner = ownerOf(sessions, target);
  const others = sessions.filter((found) => found.isRunning && found !== owner);
  const resolved = await Namespace.HOST.resolve(source).catch(() => source);
  if (!leadsTo(resolved, target, others.map(stateOf).flatMap(hostBindingsOf))) return;
  throw new FsError(
    "ELOOP",
    `${source} shows this directory, so it would show itself; make both binds in one frg shell`,
    target,
  );
}

async function add(
  sessions: Sessions,
  target: string,
  words: readonly string[],
  cwd: string,
  options: Options,
): Promise<number> {
  const owner = ownerOf(sessions, target);
  const code = owner ? await runIn(stateOf(owner).identity, options) : 0;
  if (code !== 0) return code;
  const id = owner?.id ?? (await start(sessions, target, words, cwd));
  if (!options.quiet) print(`${id}\n`);
  return 0;
}

function refuseCovering(sessions: Sessions, root: string): void {
  const covered = sessions.find((found) => found.isRunning && isWithin(root, rootOf(found)));
  if (covered)
    throw new FsError(
      "EBUSY",
      `a mount here would hide that of session ${covered.id} at ${rootOf(covered)}`,
      root,
    );
}

async function start(
  sessions: Sessions,
  root: string,
  words: readonly string[],
  cwd: string,
): Promise<string> {
  refuseCovering(sessions, root);
  const isInside = isWithin(root, process.cwd());
  const id = await startDaemon({ root, words, cwd });
  // The kernel keeps a shell in the directory that it entered, even once a mount covers it.
  if (isInside)
    warn('your shell is still in the real directory beneath the mount; enter the mount with: cd "$PWD"');
  return id;
}

/** Unmounting a session's root takes all its mounts, and so ends it. A dead session there is cleared. */
async function remove(
  sessions: Sessions,
  path: string,
  { step, force = false }: ChangeRequest,
  options: Options,
): Promise<number> {
  const isWhole = step.verb === "unmount" && step.source === undefined && step.target !== undefined;
  const rooted = isWhole ? sessions.filter((found) => rootOf(found) === path) : [];
  const [dead] = rooted.some(({ isRunning }) => isRunning) ? [] : rooted;
  if (dead) return about(path, endSession(dead, force)).then(() => 0);

  const owner = runningOwner(sessions, path);
  const { identity } = stateOf(owner);
  const text = rooted.length > 0 ? `unmount --all${force ? " --force" : ""}` : options.text;
  const code = await runIn(identity, { ...options, text });
  const info = await withControl(identity, (control) => readJson<Info>(control, "/info")).catch(
    () => undefined,
  );
  if (!info?.mounts.some(({ target }) => target === identity.root)) await hasEnded(owner);
  return code;
}

/** Puts a dead session's mount back, unless sessions that started since are in its way. */
export async function restart(state: State, force: boolean): Promise<void> {
  const { id, root } = state.identity;
  using _lock = await lockSessions();
  const sessions = await backgroundSessions();
  refuseCovering(sessions, root);
  for (const { source, target } of hostBindingsOf(state)) await refuseLoop(sessions, source, target);
  await startDaemon({ recover: id, force });
}
