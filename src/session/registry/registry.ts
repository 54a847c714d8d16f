/**
 * Finds this user's sessions from their directories alone, so that a session which hangs cannot
 * stall a listing. A session is running for as long as it holds the lock in its directory. Its pid
 * proves nothing, since the kernel gives pids out again.
 */
import { FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { readFile } from "../../fs/io/files.ts";
import { child, parentOf } from "../../fs/path.ts";
import { type Identity, parseState, STATE_FILE, type State } from "../state/format.ts";
import { checkOwner, DURABLE, findPrivate, RUNTIME, SESSION_ID } from "./directories.ts";
import { isLocked } from "./lock.ts";

/** A directory that has no state yet may be that of a session which is just starting. */
const STARTING_NS = 10_000_000_000n;

export interface SessionEntry {
  readonly id: string;
  readonly isRunning: boolean;
  /** The directory that holds its copy-on-write layers, if it has one. */
  readonly durable: string | undefined;
  readonly directories: readonly string[];
  /** Or why it cannot be read. */
  readonly state: State | FsError;
}

async function directoriesIn(parent: string): Promise<Map<string, string>> {
  const path = await findPrivate(parent);
  if (path === undefined) return new Map();
  const entries = (await host.list(path)).filter(
    ({ name, kind }) => kind === "directory" && SESSION_ID.test(name),
  );
  return new Map(entries.map(({ name }) => [name, child(path, name)]));
}

async function readState(directory: string): Promise<State | FsError> {
  const path = child(directory, STATE_FILE);
  try {
    checkOwner(await host.stat(directory), directory);
    return parseState((await readFile(host, path)).toString());
  } catch (error) {
    return FsError.from(error).at(path);
  }
}

async function examine(
  id: string,
  runtime: string | undefined,
  durable: string | undefined,
): Promise<SessionEntry | undefined> {
  const directories = [runtime, durable].filter((directory) => directory !== undefined);
  const isRunning = (
    await Promise.all(directories.map((each) => isLocked(each).catch(() => false)))
  ).includes(true);
  // After a power cut the runtime directory's state can be whole and yet old, since it is never synced.
  const states = await Promise.all(directories.toReversed().map(readState));
  const readable = states.filter((each): each is State => !(each instanceof FsError));
  const state =
    readable.find(({ damagedLines }) => damagedLines.length === 0) ?? readable[0] ?? states.at(-1);
  if (!state) return undefined;
  if (hasCode(state, "ENOENT") && (isRunning || (await isNew(directories)))) return undefined;
  if (!runtime && !(state instanceof FsError) && (await livesElsewhere(state.identity))) return undefined;
  return { id, isRunning, durable, directories, state };
}

async function isNew([directory = ""]: readonly string[]): Promise<boolean> {
  const stat = await host.stat(directory).catch(ignoreMissing);
  return !stat || BigInt(Date.now()) * 1_000_000n - stat.mtime < STARTING_NS;
}

/** Whether the session still has its directory, under some other FRG_RUNTIME_DIR. */
const livesElsewhere = ({ socket }: Identity): Promise<boolean> =>
  Bun.file(child(parentOf(socket), STATE_FILE)).exists();

/** Those whose id starts with `prefix`, oldest first. */
export async function findSessions(prefix: string = ""): Promise<SessionEntry[]> {
  const runtime = await directoriesIn(RUNTIME);
  const durable = await directoriesIn(DURABLE).catch(() => new Map<string, string>());
  const ids = [...new Set([...runtime.keys(), ...durable.keys()])].filter((id) => id.startsWith(prefix));
  const found = await Promise.all(ids.map((id) => examine(id, runtime.get(id), durable.get(id))));
  const age = ({ state }: SessionEntry): string => (state instanceof FsError ? "" : state.identity.created);
  return found.filter((each) => each !== undefined).sort((a, b) => (age(a) < age(b) ? -1 : 1));
}

export async function findSession(prefix: string): Promise<SessionEntry> {
  const [found, ...others] = prefix === "" ? [] : await findSessions(prefix);
  if (!found) throw new FsError("ENOENT", "no such session", prefix);
  if (others.length > 0) throw new FsError("EINVAL", `${others.length + 1} sessions start with this`, prefix);
  return found;
}

export function stateOf({ state }: SessionEntry): State {
  if (state instanceof FsError) throw state;
  return state;
}

export async function findRunning(prefix: string): Promise<Identity> {
  const found = await findSession(prefix);
  if (found.isRunning) return stateOf(found).identity;
  throw new FsError(
    "ESRCH",
    `the session is dead; resume it with: frg session --recover ${found.id}`,
    prefix,
  );
}
