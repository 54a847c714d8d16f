/** Runs frg and its peers in alternation on the same work, so that both meet the same machine. */
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const ROOT: string = join(import.meta.dir, "..");
export const FRG: string = join(ROOT, "bin/frg");

/** One run, which gives its own measure: use `timed` for milliseconds. */
export type Trial = () => Promise<number> | number;

export interface Comparison {
  readonly work: string;
  /** For example `ms`, `MB` or `MiB/s`. A unit that ends in `/s` is a rate, where more is better. */
  readonly unit: string;
  readonly frg: Trial;
  /** By name. The ratio is to the best of them. For growth, the one peer is frg at the usual size. */
  readonly peers: Readonly<Record<string, Trial>>;
  /** The ratio of frg's figure to the peer's: at least this for a rate, and otherwise at most. */
  readonly target: number;
  readonly rounds?: number;
}

interface Sample {
  readonly median: number;
  /** Half of the range between the quartiles, as a part of the median. */
  readonly spread: number;
}

export function summarise(values: readonly number[]): Sample {
  const sorted = values.toSorted((a, b) => a - b);
  const quantile = (part: number): number => {
    const at = (sorted.length - 1) * part;
    const [low = 0, high = 0] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
    return low + (high - low) * (at % 1);
  };
  const median = quantile(0.5);
  return { median, spread: median === 0 ? 0 : (quantile(0.75) - quantile(0.25)) / 2 / median };
}

export const figure = ({ median, spread }: Sample, unit: string): string =>
  `${Number(median.toPrecision(3)).toLocaleString("en")} ${unit} ±${Math.round(spread * 100)}%`;

export const row = (cells: readonly string[]): void => console.log(`| ${cells.join(" | ")} |`);

export function printHeading(
  columns: readonly string[] = ["work", "frg", "against", "ratio", "target", "met"],
): void {
  console.log();
  row(columns);
  row(columns.map(() => "---"));
}

/** Prints one row. The first round warms caches and is not counted. */
export async function compare({ work, unit, frg, peers, target, rounds = 5 }: Comparison): Promise<void> {
  const sides = [["frg", frg] as const, ...Object.entries(peers)].map(([name, trial]) => ({
    name,
    trial,
    values: [] as number[],
  }));
  for (let round = 0; round <= rounds; round++) {
    for (const { trial, values } of round % 2 === 0 ? sides : sides.toReversed()) {
      const value = await trial();
      if (round > 0) values.push(value);
    }
  }
  const isRate = unit.endsWith("/s");
  const [own, ...others] = sides.map(({ name, values }) => ({ name, ...summarise(values) }));
  const [best] = others.sort((a, b) => (isRate ? b.median - a.median : a.median - b.median));
  if (!own || !best) throw new Error(`${work}: no peer`);
  const ratio = own.median / best.median;
  const isMet = isRate ? ratio >= target : ratio <= target;
  const bound = `${isRate ? "≥" : "≤"} ${target}x`;
  row([
    work,
    figure(own, unit),
    `${best.name}, ${figure(best, unit)}`,
    `${ratio.toFixed(2)}x`,
    bound,
    isMet ? "yes" : "**no**",
  ]);
}

/** A row for a figure that has a bound of its own, and no peer. */
export async function bounded(
  work: string,
  unit: string,
  trial: Trial,
  most: number,
  rounds: number = 3,
): Promise<void> {
  const values: number[] = [];
  while (values.length < rounds) values.push(await trial());
  const sample = summarise(values);
  row([work, figure(sample, unit), "", "", `≤ ${most} ${unit}`, sample.median <= most ? "yes" : "**no**"]);
}

/** The milliseconds that `work` takes. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Runs a program that prints an empty line before and after each piece of work, and gives each piece's time. */
export async function timesBetweenMarks(
  argv: readonly string[],
  options: { cwd: string; env: Record<string, string | undefined> },
): Promise<number[]> {
  const child = Bun.spawn([...argv], { ...options, stderr: "inherit" });
  const marks: number[] = [];
  for await (const data of child.stdout) marks.push(...Array.from(data, () => performance.now()));
  if ((await child.exited) !== 0) throw new Error(`failed: ${argv.join(" ").slice(0, 200)}`);
  return marks.flatMap((mark, index) => (index % 2 === 1 ? [mark - (marks[index - 1] ?? 0)] : []));
}

/** Runs a program to its end, and gives its output. A failure is an error. */
export function run(
  argv: readonly string[],
  options: { cwd?: string; env?: Record<string, string | undefined> } = {},
): string {
  const { success, stdout, stderr } = Bun.spawnSync([...argv], { ...options, maxBuffer: 2 ** 30 });
  if (!success) throw new Error(`${argv.join(" ")}: ${stderr}`);
  return stdout.toString();
}

/** From a process's status file. The peak that wait(2) reports starts from the parent's own size. */
export const megabytes = (statusFile: string, field: "VmRSS" | "VmHWM"): number =>
  Number(RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(statusFile, "utf8"))?.[1]) / 1024;

export interface Workspace extends Disposable {
  readonly path: string;
  /** Keeps frg's sessions and state in the workspace. */
  readonly env: Record<string, string | undefined>;
}

/** A temporary directory. Unmount whatever is in it before it is disposed of. */
export function workspace(): Workspace {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "frg-bench-")));
  const env = { PATH: process.env.PATH, HOME: path, FRG_RUNTIME_DIR: join(path, ".run") };
  return { path, env, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}
