/**
 * The commands that were run, oldest first and each once.
 *
 * The file is a version line and then one JSON string a line. Shells only append while they run,
 * and drop the duplicates when they end; both happen under a lock, so no shell loses another's.
 */
import {
  appendFileSync,
  closeSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname } from "node:path";
import { FsError, hasCode } from "../../fs/error.ts";
import { LOCK_EX, LOCK_NB } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { matcher } from "../text.ts";

const HEADER = '{"format":"frg-history","version":1}';
const MOST_ENTRIES = 20_000;
const PRIVATE = { mode: 0o600 };
const LOCK_PATIENCE_MS = 500;

export class History {
  readonly #name: string;
  /** Undefined once the file has proved unusable; history then lasts as long as the shell. */
  #path: string | undefined;
  #entries: string[] | undefined;
  readonly #warn: (message: string) => void;

  constructor(path: string, warn: (message: string) => void) {
    this.#name = this.#path = path;
    this.#warn = warn;
    this.#path = this.#withFile(pinned);
  }

  get entries(): readonly string[] {
    this.#entries ??= newestOfEach(this.#withFile(read) ?? []);
    return this.#entries;
  }

  /** A command that starts with a space is never written down. */
  add(command: string): void {
    if (command.trim() === "") return;
    this.#entries = [...this.entries.filter((entry) => entry !== command), command];
    if (!command.startsWith(" ")) this.#withFile((path) => locked(path, () => append(path, command)));
  }

  /** The newest command that goes on from `prefix`. */
  suggest(prefix: string): string | undefined {
    return this.entries.findLast((entry) => entry.length > prefix.length && entry.startsWith(prefix));
  }

  /** The commands that hold `query`, newest first. Case matters only if `query` has a capital. */
  search(query: string): string[] {
    return this.entries.filter(matcher(query)).reverse();
  }

  close(): void {
    if (this.#entries) this.#withFile((path) => locked(path, () => compact(path)));
  }

  #withFile<T>(work: (path: string) => T): T | undefined {
    if (this.#path === undefined) return undefined;
    try {
      return work(this.#path);
    } catch (error) {
      this.#warn(`history is not being saved: ${FsError.from(error).at(this.#name).message}`);
      this.#path = undefined;
      return undefined;
    }
  }
}

/**
 * A way to `path` through its open directory. The session may later expose a directory over it,
 * and this thread would then wait for itself to answer.
 */
function pinned(path: string): string {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  return `/proc/self/fd/${openSync(dirname(path), "r")}/${basename(path)}`;
}

const newestOfEach = (commands: readonly string[]): string[] =>
  [...new Set(commands.toReversed())].slice(0, MOST_ENTRIES).reverse();

function read(path: string): string[] {
  const [header, ...lines] = contents(path).split("\n");
  if (header && header !== HEADER) throw new FsError("EINVAL", "not in a format that this version knows");
  return lines.flatMap(parseLine);
}

function contents(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (hasCode(FsError.from(error), "ENOENT")) return "";
    throw error;
  }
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

function append(path: string, command: string): void {
  appendFileSync(path, (Bun.file(path).size === 0 ? HEADER : "") + record(command), PRIVATE);
}

function compact(path: string): void {
  const all = read(path);
  const kept = newestOfEach(all);
  if (kept.length === all.length) return;
  writeFileSync(`${path}.new`, HEADER + kept.map(record).join(""), { ...PRIVATE, flush: true });
  renameSync(`${path}.new`, path);
}

function locked(path: string, work: () => void): void {
  const lock = openSync(`${path}.lock`, "a", PRIVATE.mode);
  try {
    for (let waited = 0; libc.flock(lock, LOCK_EX | LOCK_NB) !== 0; waited++) {
      if (waited === LOCK_PATIENCE_MS) throw new FsError("EBUSY", "locked by another shell");
      Bun.sleepSync(1);
    }
    work();
  } finally {
    closeSync(lock);
  }
}
