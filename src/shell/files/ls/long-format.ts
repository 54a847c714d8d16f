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
/** Of mode, links, owner, group, size and time, those that are numbers. */
const RIGHT_ALIGNED = [false, true, false, false, true, true];

type Names = ReadonlyMap<number, string>;

let accounts: Promise<[users: Names, groups: Names]> | undefined;

export async function detailsOf(rows: readonly { kind: Kind; stat?: Stat | undefined }[]): Promise<string[]> {
  accounts ??= Promise.all([namesIn("/etc/passwd"), namesIn("/etc/group")]);
  const [users, groups] = await accounts;
  const table = rows.map(({ kind, stat }) => {
    if (!stat) return [`${KIND_LETTERS[kind]}?????????`, "?", "?", "?", "?", "?"];
    const [user, group] = [users.get(stat.uid) ?? stat.uid, groups.get(stat.gid) ?? stat.gid];
    return [modeOf(stat), stat.links, user, group, sizeOf(stat), timeOf(stat)].map(String);
  });
  const widths = RIGHT_ALIGNED.map((_, column) =>
    table.reduce((most, cells) => Math.max(most, cells[column]?.length ?? 0), 0),
  );
  const aligned = (cell: string, column: number): string =>
    cell[RIGHT_ALIGNED[column] ? "padStart" : "padEnd"](widths[column] ?? 0);
  return table.map((cells) => cells.map(aligned).join(" "));
}

/** Whoever is not in the file is shown by number. */
async function namesIn(path: string): Promise<Names> {
  const text = await readFile(host, path).then(fromBytes, () => "");
  const entries = text.split("\n").map((line) => line.split(":"));
  return new Map(
    entries.reverse().flatMap(([name, , id]) => (name && id ? [[Number(id), name] as const] : [])),
  );
}

function modeOf({ kind, mode }: Stat): string {
  const triple = (shift: number, special: number, letter: string): string => {
    const bits = mode >> shift;
    const run = mode & special ? (bits & 1 ? letter : letter.toUpperCase()) : bits & 1 ? "x" : "-";
    return (bits & 4 ? "r" : "-") + (bits & 2 ? "w" : "-") + run;
  };
  return KIND_LETTERS[kind] + triple(6, 0o4000, "s") + triple(3, 0o2000, "s") + triple(0, 0o1000, "t");
}

function sizeOf({ kind, size, rdev }: Stat): string {
  if (kind !== "character" && kind !== "block") return String(size);
  const [major, minor] = [(rdev >>> 8) & 0xfff, (rdev & 0xff) | ((rdev >>> 12) & 0xfff00)];
  return `${major}, ${minor}`;
}

function timeOf({ mtime }: Stat): string {
  const date = new Date(Number(mtime / 1_000_000n));
  const age = Date.now() + 1 - date.getTime();
  const two = (value: number): string => String(value).padStart(2, "0");
  const recent = age >= 0 && age < HALF_A_YEAR_MS;
  const end = recent ? `${two(date.getHours())}:${two(date.getMinutes())}` : ` ${date.getFullYear()}`;
  return `${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${end}`;
}
