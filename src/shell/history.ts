/**
 * The commands that were run, oldest first and each once.
 *
 * The file is a version line and then one JSON string a line. Shells only append while they run,
 * and drop the duplicates when they end; both happen under a lock, so no shell loses another's.
 * It is reached through the host's tree, since the home directory may be on a server that is down.
 */
import { substringMatcher } from "../../grammar/pattern.ts";
import { Mutex } from "../fs/async/mutex.ts";
import { renameDurably } from "../fs/durability.ts";
import { about, FsError, ignoreMissing } from "../fs/error.ts";
import { host } from "../fs/host/index.ts";
import { closing, makeDirectories, openOrCreate, readFile, writeAll, writeFile } from "../fs/io/files.ts";
import { PRIVATE_DIRECTORY, PRIVATE_FILE } from "../fs/mode.ts";
import { child, parentOf } from "../fs/path.ts";
import { Namespace } from "../namespace/namespace.ts";
import { STATE } from "../session/registry/directories.ts";
import { lockHandle } from "../session/registry/lock.ts";

export const HISTORY_FILE: string = child(STATE, "history");

const HEADER = '{"format":"frg-history","version":1}';
const MOST_ENTRIES = 20_000;
const LOCK_PATIENCE_MS = 500;

/** None of its methods fails. If the file cannot be used, it warns once, and history lasts as long as the shell. */
export class History {
  #entries: readonly string[] = [];
  readonly #path: string;
  readonly #warn: (message: string) => void;
  readonly #file = new Mutex();
  #loading: Promise<void> | undefined;
  #isUsable = true;

  constructor(path: string, warn: (message: string) => void) {
    this.#path = path;
    this.#warn = warn;
  }

  /** Until `load` has finished, only the commands of this shell. */
  get entries(): readonly string[] {
    return this.#entries;
  }

  load(): Promise<void> {
    this.#loading ??= this.#withFile(async (path) => {
      const saved = await read(path);
      this.#entries = newestOfEach([...saved, ...this.#entries]);
    });
    return this.#loading;
  }

  /** The command is in `entries` at once. One that starts with a space is never written down. */
  async add(command: string): Promise<void> {
    if (command.trim() === "") return;
    this.#entries = [...this.#entries.filter((entry) => entry !== command), command];
    // Reading first keeps this version from appending to a later version's file.
    void this.load();
    if (!command.startsWith(" ")) await this.#withFile((path) => locked(path, () => append(path, command)));
  }

  /** The newest command that goes on from `prefix`. */
  suggest(prefix: string): string | undefined {
    return this.#entries.findLast((entry) => entry.length > prefix.length && entry.startsWith(prefix));
  }

  /** The commands that hold `query`, newest first. Case matters only if `query` has a capital. */
  search(query: string): string[] {
    return this.#entries.filter(substringMatcher(query)).reverse();
  }

  async close(): Promise<void> {
    if (this.#loading) await this.#withFile((path) => locked(path, () => compact(path)));
  }

  #withFile(work: (canonicalPath: string) => Promise<void>): Promise<void> {
    return this.#file.runExclusive(async () => {
      try {
        if (this.#isUsable) await work(await Namespace.HOST.resolve(this.#path));
      } catch (error) {
        this.#warn(`history is not being saved: ${FsError.from(error).at(this.#path).message}`);
        this.#isUsable = false;
      }
    });
  }
}

/** For a shell that has no prompt, and so no History. */
export const savedHistory = async (): Promise<string[]> =>
  newestOfEach(await about(HISTORY_FILE, Namespace.HOST.resolve(HISTORY_FILE).then(read)));

const newestOfEach = (commands: readonly string[]): string[] =>
  [...new Set(commands.toReversed())].slice(0, MOST_ENTRIES).reverse();

async function read(path: string): Promise<string[]> {
  const [header, ...lines] = String((await readFile(host, path).catch(ignoreMissing)) ?? "").split("\n");
  if (header && header !== HEADER) throw new FsError("EINVAL", "not in a format that this version knows");
  return lines.flatMap(parseLine);
}

/** A line that a crash cut short is skipped. */
function parseLine(line: string): string[] {
  try {
    return line.startsWith('"') ? [JSON.parse(line)] : [];
  } catch {
    return [];
  }
}

/** A record starts with its newline, so that it never joins one that was cut short. */
const record = (command: string): string => `\n${JSON.stringify(command)}`;

async function append(path: string, command: string): Promise<void> {
  await closing(await openOrCreate(host, path, PRIVATE_FILE, { write: true, append: true }), async (file) => {
    const { size } = await file.stat();
    await writeAll(file, Buffer.from((size === 0 ? HEADER : "") + record(command)), size);
  });
}

async function compact(path: string): Promise<void> {
  const all = await read(path);
  const kept = newestOfEach(all);
  if (kept.length === all.length) return;
  await writeFile(host, `${path}.new`, Buffer.from(HEADER + kept.map(record).join("")), PRIVATE_FILE);
  await renameDurably(host, `${path}.new`, path);
}

async function locked(path: string, work: () => Promise<void>): Promise<void> {
  await makeDirectories(host, parentOf(path), PRIVATE_DIRECTORY);
  await closing(await openOrCreate(host, `${path}.lock`, PRIVATE_FILE, { write: true }), async (lock) => {
    if (!(await lockHandle(lock, LOCK_PATIENCE_MS))) throw new FsError("EBUSY", "locked by another shell");
    await work();
  });
}
