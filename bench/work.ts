/**
 * A developer's jobs in a view, against kernel overlayfs and fuse-overlayfs. Every run has a new mount
 * in a mount namespace of its own. "Without root" is a user namespace, where FUSE has no passthrough.
 */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import {
  FRG,
  figure,
  printHeading,
  row,
  run,
  summarise,
  timesBetweenMarks,
  type Workspace,
  workspace,
} from "./measure.ts";
import { JOBS, makeProject, PRODUCTS } from "./project.ts";

const ROUNDS = 3;
const LAYERS = "lowerdir=$PWD/project,upperdir=$PWD/upper,workdir=$PWD/work";

/** A shell, the line that shows the view at `project`, and the line that ends it. */
const SIDES = {
  "plain directory": ["sh", "true", "true"],
  overlayfs: ["sh", `mount -t overlay -o ${LAYERS},userxattr overlay project`, "true"],
  "fuse-overlayfs": ["sh", `fuse-overlayfs -o ${LAYERS} project 2>/dev/null`, "cd ..; umount project"],
  "`--cow`": [FRG, "bind --cow project project", "discard"],
  union: [FRG, "bind -br upper project", "true"],
} as const;

type Side = keyof typeof SIDES;

const PRIVILEGES = { "without root": ["unshare", "-Urm"], "as root": ["unshare", "-m"] } as const;

const TARGETS: Readonly<Record<string, readonly [peer: Side, most: number]>> = {
  "`git status`, repeated": ["overlayfs", 1.6],
  "`require` of 400 packages, repeated": ["overlayfs", 1.4],
  "`npm ci --offline`, 200 packages": ["overlayfs", 1.25],
  "`make -j2`, 60 files": ["overlayfs", 1.15],
};

const NAMES = JOBS.flatMap(([name]) => name ?? []);

/** Each job is a command of its own, as at a prompt. Gives the times in the order of NAMES. */
async function runJobs(
  { path, env }: Workspace,
  privilege: readonly string[],
  side: Side,
): Promise<number[]> {
  const [shell, mount, unmount] = SIDES[side];
  for (const name of ["upper", "work", ...PRODUCTS.map((product) => `project/${product}`)]) {
    rmSync(`${path}/${name}`, { recursive: true, force: true });
  }
  for (const name of ["upper", "work"]) mkdirSync(`${path}/${name}`);
  run(["sync", "-f", path]);
  const commands = JOBS.map(([name], index) => {
    const command = `sh -e ${path}/job${index} >/dev/null`;
    return name ? `echo; ${command}; echo` : command;
  });
  const script = [mount, "cd project", ...commands, unmount].join("\n");
  return timesBetweenMarks([...privilege, shell, "-e", "-c", script], { cwd: path, env });
}

export async function benchWork(): Promise<void> {
  using space = workspace();
  makeProject(space);
  for (const [index, [, line]] of JOBS.entries()) writeFileSync(`${space.path}/job${index}`, line);
  const sides = Object.keys(SIDES) as Side[];

  for (const [title, privilege] of Object.entries(PRIVILEGES)) {
    const runs = new Map<Side, number[][]>(sides.map((side) => [side, []]));
    for (let round = 0; round < ROUNDS; round++) {
      for (const side of round % 2 === 0 ? sides : sides.toReversed()) {
        runs.get(side)?.push(await runJobs(space, privilege, side));
      }
    }
    printHeading([title, ...sides, "target"]);
    for (const [index, name] of NAMES.entries()) {
      const sampleOf = (side: Side): ReturnType<typeof summarise> =>
        summarise(runs.get(side)?.map((times) => times[index] ?? Number.NaN) ?? []);
      const [peer, most] = TARGETS[name] ?? ["fuse-overlayfs", 1];
      const cell = (side: Side): string => {
        const time = figure(sampleOf(side), "ms");
        if (SIDES[side][0] !== FRG) return time;
        const ratio = sampleOf(side).median / sampleOf(peer).median;
        return `${time}, ${ratio <= most ? `${ratio.toFixed(2)}x` : `**${ratio.toFixed(2)}x**`}`;
      };
      row([name, ...sides.map(cell), `≤ ${most}x ${peer}`]);
    }
  }
}
