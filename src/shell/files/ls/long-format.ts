/** The columns that `ls -l` puts before each name, as coreutils has them. */
import { fromBytes } from "../../../fs/bytes.ts";
import { host } from "../../../fs/host/index.ts";
import { readFile } from "../../../fs/io/files.ts";
import type { Kind, Stat } from "../../../fs/tree.ts";

const KIND_LETTERS: Readonly<Record<Kind, string>> = {
  file: "-",
  directory: "d",
  symlink: "l",
  fifo: "p",
  socket: "s",
  character: "c",
  block: "b",
};
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const HALF_A_YEAR_MS = 182.62 * 24 * 3600 * 1000;
const NANOSECONDS_IN_MS = 1e6;
const MINUTE_MS = 60_000;

type Names = ReadonlyMap<number, string>;
type Cells = readonly [mode: string, links: string, user: string, group: string, size: string, time: string];

/** For one run of `ls`. The files of a tree share few modes and minutes, so each is spelled once. */
export class LongFormat {
  readonly #users: Names;
  readonly #groups: Names;
  readonly #permissions = new Map<number, string>();
  readonly #minutes = new Map<number, string>();

  private constructor(users: Names, groups: Names) {
    this.#users = users;
    this.#groups = groups;
  }

  static async create(): Promise<LongFormat> {
    return new LongFormat(await namesIn("/etc/passwd"), await namesIn("/etc/group"));
  }

  /** One text for each file, in aligned columns. */
  detailsOf(files: readonly { kind: Kind; stat?: Stat | undefined }[]): string[] {
    const table = files.map(({ kind, stat }) => this.#cellsOf(kind, stat));
    const widthOf = (column: number): number =>
      table.reduce((most, cells) => Math.max(most, cells[column]?.length ?? 0), 0);
    const [links, user, group, size, time] = [widthOf(1), widthOf(2), widthOf(3), widthOf(4), widthOf(5)];
    return table.map(
      (cells) =>
        `${cells[0]} ${cells[1].padStart(links)} ${cells[2].padEnd(user)} ${cells[3].padEnd(group)} ` +
        `${cells[4].padStart(size)} ${cells[5].padStart(time)}`,
    );
  }

  #cellsOf(kind: Kind, stat: Stat | undefined): Cells {
    if (!stat) return [`${KIND_LETTERS[kind]}?????????`, "?", "?", "?", "?", "?"];
    const minute = Math.floor(Number(stat.mtime) / NANOSECONDS_IN_MS / MINUTE_MS);
    return [
      KIND_LETTERS[stat.kind] + this.#permissions.getOrInsertComputed(stat.mode, permissionsOf),
      String(stat.links),
      this.#users.get(stat.uid) ?? String(stat.uid),
      this.#groups.get(stat.gid) ?? String(stat.gid),
      sizeOf(stat),
      this.#minutes.getOrInsertComputed(minute, timeOf),
    ];
  }
}

/** Whoever is not in the file is shown by number. */
async function namesIn(path: string): Promise<Names> {
  const text = await readFile(host, path).then(fromBytes, () => "");
  const entries = text.split("\n").map((line) => line.split(":"));
  return new Map(
    entries.reverse().flatMap(([name, , id]) => (name && id ? [[Number(id), name] as const] : [])),
  );
}

function permissionsOf(mode: number): string {
  const triple = (shift: number, special: number, letter: string): string => {
    const bits = mode >> shift;
    const run = mode & special ? (bits & 1 ? letter : letter.toUpperCase()) : bits & 1 ? "x" : "-";
    return (bits & 4 ? "r" : "-") + (bits & 2 ? "w" : "-") + run;
  };
  return triple(6, 0o4000, "s") + triple(3, 0o2000, "s") + triple(0, 0o1000, "t");
}

function sizeOf({ kind, size, rdev }: Stat): string {
  if (kind !== "character" && kind !== "block") return String(size);
  const [major, minor] = [(rdev >>> 8) & 0xfff, (rdev & 0xff) | ((rdev >>> 12) & 0xfff00)];
  return `${major}, ${minor}`;
}

function timeOf(minute: number): string {
  const date = new Date(minute * MINUTE_MS);
  const age = Date.now() + 1 - date.getTime();
  const two = (value: number): string => String(value).padStart(2, "0");
  const recent = age >= 0 && age < HALF_A_YEAR_MS;
  const end = recent ? `${two(date.getHours())}:${two(date.getMinutes())}` : ` ${date.getFullYear()}`;
  return `${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${end}`;
}
