/** Start-up, growth with the size of a namespace, and what an idle session costs. */
import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import {
  bounded,
  compare,
  FRG,
  megabytes,
  ROOT,
  run,
  type Trial,
  timed,
  timesBetweenMarks,
  type Workspace,
  workspace,
} from "./measure.ts";

const MB = 2 ** 20;
const IDLE_MS = 5000;
const MS_PER_TICK = 10;

/** Ten times the work may take a little more than ten times as long, since caches hold less of it. */
const TENFOLD = 12;

interface Cost {
  readonly ms: number;
  readonly mb: number;
}

/** The time between the script's two lines of output, which leaves start-up out, and the peak memory. */
async function costOf({ path, env }: Workspace, setUp: string, work: string): Promise<Cost> {
  writeFileSync(`${path}/work.frg`, `${setUp}\necho\n${work}\necho\ncat /proc/self/status >status\n`);
  const [ms = 0] = await timesBetweenMarks([FRG, "work.frg"], { cwd: path, env });
  return { ms, mb: megabytes(`${path}/status`, "VmHWM") };
}

/** Rows for time and memory, at ten times `size` against `size`. */
async function growth(what: string, size: number, measure: (size: number) => Promise<Cost>): Promise<void> {
  const count = (value: number): string => value.toLocaleString("en");
  for (const unit of ["ms", "mb"] as const) {
    const trial =
      (value: number): Trial =>
      async () =>
        (await measure(value))[unit];
    await compare({
      work: `${what.replace("N", count(10 * size))}: ${unit === "ms" ? "time" : "peak memory"}`,
      unit: unit === "ms" ? "ms" : "MB",
      frg: trial(10 * size),
      peers: { [count(size)]: trial(size) },
      target: TENFOLD,
      rounds: unit === "ms" ? 5 : 1,
    });
  }
}

const lines = (count: number, line: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => line(index)).join("\n");

function fill(directory: string, count: number, prefix: string): void {
  mkdirSync(directory, { recursive: true });
  for (let index = 0; index < count; index++) closeSync(openSync(`${directory}/${prefix}${index}`, "w"));
}

async function startUp({ path, env }: Workspace): Promise<void> {
  writeFileSync(`${path}/empty.js`, "");
  // As installed, the launcher has no checkout's files to compare with the binary.
  mkdirSync(`${path}/installed`);
  run(["cp", "-a", "bin", "dist", "src", "package.json", `${path}/installed`], { cwd: ROOT });
  const time =
    (argv: string[]): Trial =>
    () =>
      timed(() => run(argv, { cwd: path, env }));
  // Bare words need no grammar, so the second line shows what setting up the parser adds.
  const commands: [args: string[], target: number][] = [
    [["-c", "bind -a x y; ls y"], 4.5],
    [["-c", "bind -a x y && ls y"], 4.5],
    [["-c", "bind --cow x x; /bin/true"], 6],
    [["--try", "true"], 8],
  ];
  for (const [args, target] of commands) {
    await compare({
      work: `\`frg ${args.map((word) => (word.includes(" ") ? `'${word}'` : word)).join(" ")}\``,
      unit: "ms",
      frg: time([`${path}/installed/bin/frg`, ...args]),
      peers: { "an empty Bun program": time([process.execPath, "empty.js"]) },
      target,
      rounds: 40,
    });
  }
}

async function idle({ path, env }: Workspace): Promise<void> {
  const child = Bun.spawn([FRG], { cwd: path, env, stdin: "pipe" });
  child.stdin.write("bind -a x y; sh -c 'ls y'\n");
  await child.stdin.flush();
  await child.stdout.getReader().read();
  await Bun.sleep(IDLE_MS);
  const read = (name: string): string => readFileSync(`/proc/${child.pid}/${name}`, "utf8");
  const ticks = (): number =>
    read("stat")
      .split(" ")
      .slice(13, 15)
      .reduce((sum, field) => sum + Number(field), 0);
  const cpuWhileIdle = async (): Promise<number> => {
    const before = ticks();
    await Bun.sleep(IDLE_MS);
    return (ticks() - before) * MS_PER_TICK;
  };
  await bounded("an idle session with a union: CPU in 5 s", "ms", cpuWhileIdle, MS_PER_TICK);
  await bounded(
    "an idle session with a union: memory",
    "MB",
    () => megabytes(`/proc/${child.pid}/status`, "VmRSS"),
    80,
    1,
  );
  await child.stdin.end();
  await child.exited;
}

async function largeCat(space: Workspace): Promise<void> {
  const { path } = space;
  const large = openSync(`${path}/large`, "w");
  ftruncateSync(large, 2048 * MB);
  closeSync(large);
  await bounded(
    "`cat` of 2 GiB into a pipe: peak memory",
    "MB",
    async () => (await costOf(space, "", "cat large | wc -c >/dev/null")).mb,
    150,
    1,
  );
}

export async function benchShell(): Promise<void> {
  using space = workspace();
  const { path } = space;
  fill(`${path}/x`, 3, "x");
  fill(`${path}/y`, 3, "y");
  await startUp(space);
  await largeCat(space);
  await idle(space);
}

export async function benchGrowth(): Promise<void> {
  using space = workspace();
  const { path } = space;
  fill(`${path}/x`, 3, "x");
  fill(`${path}/y`, 3, "y");
  await growth("N binds", 1000, (size) =>
    costOf(
      space,
      "",
      lines(size, (n) => `bind -c x /n/${n}`),
    ),
  );
  await growth("N binds into one union", 1000, (size) =>
    costOf(
      space,
      "",
      lines(size, () => "bind -a x y"),
    ),
  );

  for (let layer = 0; layer < 100; layer++) fill(`${path}/layer${layer}`, 100, `${layer}-`);
  await growth("listing and missing names in N layers", 10, (size) =>
    costOf(
      space,
      lines(size, (n) => `bind -a layer${n} y`),
      `{\n${lines(50, () => "ls y; rm -f y/none")}\n} >/dev/null`,
    ),
  );

  for (const size of [20_000, 200_000])
    for (const side of "ab") fill(`${path}/${side}${size}`, size / 2, side);
  await growth("a union listing of N entries", 20_000, (size) =>
    costOf(space, `bind -a a${size} b${size}`, `ls b${size} >/dev/null`),
  );
}
