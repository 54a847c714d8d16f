/** Host programs in a namespace: what it costs to start one, to do I/O in one, and to bind while one runs. */
import { mkdirSync, writeFileSync } from "node:fs";
import { compare, FRG, run, type Workspace, workspace } from "./measure.ts";

const STARTS = 300;
const FILES = 20_000;
const LARGE_MIB = 512;
const WRITTEN_MIB = 64;

/** A script that prints the milliseconds that `work` takes. It is the same in rc and in sh. */
const timing = (work: string): string => `date +%s%N; ${work}; date +%s%N`;

function elapsed(argv: readonly string[], { path, env }: Workspace): number {
  const [start = 0n, end = 0n] = run(argv, { cwd: path, env }).trim().split("\n").map(BigInt);
  return Number(end - start) / 1e6;
}

async function starts(space: Workspace): Promise<void> {
  const turns = Array.from({ length: STARTS }, (_, turn) => turn).join(" ");
  const bubblewrap = "bwrap --dev-bind / / --bind source target /bin/true";
  await compare({
    work: "each further program in a namespace that has a union",
    unit: "ms",
    frg: () =>
      elapsed([FRG, "-c", `bind -a source target; ${timing(`for (i in ${turns}) /bin/true`)}`], space) /
      STARTS,
    peers: {
      bubblewrap: () =>
        elapsed(["sh", "-c", timing(`for i in ${turns}; do ${bubblewrap}; done`)], space) / STARTS,
    },
    target: 1,
  });
}

async function inputAndOutput(space: Workspace): Promise<void> {
  for (let file = 0; file < FILES; file++) {
    const directory = `${space.path}/source/small/${file % 100}`;
    mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/${file}`, "small\n");
  }
  writeFileSync(`${space.path}/source/large`, Buffer.alloc(LARGE_MIB * 2 ** 20, 1));
  run(["sync", "-f", space.path]);
  // The write is kept small, or the row would measure the disk's write-back and nothing else.
  const work = (directory: string): string =>
    timing(`tar -cf - ${directory}/small | cat > /dev/null
      dd if=${directory}/large of=/dev/null bs=1M status=none
      dd if=/dev/zero of=${directory}/new bs=1M count=${WRITTEN_MIB} status=none
      rm ${directory}/new`);
  const places = {
    "a plain bind": ["bind source target; bind -a other union", "target"],
    "untouched paths": ["bind source target; bind -a other union", "source"],
    "a writable layer, by its own name": ["bind -a source union", "source"],
  } as const;
  for (const [place, [binds, directory]] of Object.entries(places)) {
    await compare({
      work: `a program's I/O on ${place}`,
      unit: "ms",
      frg: () => elapsed([FRG, "-c", `${binds}; sh -c $1`, work(directory)], space),
      peers: { "the plain directory": () => elapsed(["sh", "-c", work("source")], space) },
      target: 1.1,
      rounds: 7,
    });
  }
}

/** A job is running, so each bind is also a kernel mount. */
async function mirroredBinds(space: Workspace): Promise<void> {
  const [few, many] = [1000, 10_000];
  for (let point = 1; point <= many; point++) mkdirSync(`${space.path}/points/${point}`, { recursive: true });
  const binding = (count: number) => (): number => {
    const binds = timing(`for (i in \`{seq ${count}}) bind source points/$i`);
    const script = `sleep 600 & ${binds}; kill $apid`;
    return elapsed([FRG, "-c", script], space);
  };
  await compare({
    work: "10,000 binds that a running job sees",
    unit: "ms",
    frg: binding(many),
    peers: { "1,000": binding(few) },
    target: 12,
    rounds: 3,
  });
}

export async function benchPrograms(): Promise<void> {
  using space = workspace();
  for (const name of ["source", "target", "union", "other"]) mkdirSync(`${space.path}/${name}`);
  await starts(space);
  await inputAndOutput(space);
  await mirroredBinds(space);
}
