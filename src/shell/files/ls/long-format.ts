/** The columns that `ls -l` puts before each name, as coreutils has them. */

import { fromBytes } from "../../../fs/bytes.ts";
import { host } from "../../../fs/host/index.ts";
import { readFile } from "../../../fs/io/files.ts";
import type { Kind, Stat } from "../../../fs/tree.ts";
import { majorOf, minorOf } from "../../../sys/device-number.ts";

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
type Column = "links" | "user" | "group" | "size" | "time";
type Cells = Readonly<Record<"mode" | Column, string>>;

const UNKNOWN = { links: "?", user: "?", group: "?", size: "?", time: "?" };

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
    const widths = widthsOf(table);
    return table.map(
      ({ mode, links, user, group, size, time }) =>
        `${mode} ${links.padStart(widths.links)} ${user.padEnd(widths.user)} ${group.padEnd(widths.group)} ` +
        `${size.padStart(widths.size)} ${time.padStart(widths.time)}`,
    );
  }

  #cellsOf(kind: Kind, stat: Stat | undefined): Cells {
    if (!stat) return { mode: `${KIND_LETTERS[kind]}?????????`, ...UNKNOWN };
    const minute = Math.floor(Number(stat.mtime) / NANOSECONDS_IN_MS / MINUTE_MS);
    return {
      mode: KIND_LETTERS[stat.kind] + this.#permissions.getOrInsertComputed(stat.mode, permissionsOf),
      links: `${stat.links}`,
      user: this.#users.get(stat.uid) ?? `${stat.uid}`,
      group: this.#groups.get(stat.gid) ?? `${stat.gid}`,
      size: sizeOf(stat),
      time: this.#minutes.getOrInsertComputed(minute, timeOf),
    };
  }
}

function widthsOf(table: readonly Cells[]): Record<Column, number> {
  const widths = { links: 0, user: 0, group: 0, size: 0, time: 0 };
  for (const { links, user, group, size, time } of table) {
    if (links.length > widths.links) widths.links = links.length;
    if (user.length > widths.user) widths.user = user.length;
    if (group.length > widths.group) widths.group = group.length;
    if (size.length > widths.size) widths.size = size.length;
    if (time.length > widths.time) widths.time = time.length;
  }
  return widths;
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
  const [major, minor] = [majorOf(rdev), minorOf(rdev)];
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
