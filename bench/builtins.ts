/** The builtins against coreutils and bash, with each shell's start-up left out. */
import { mkdirSync, writeFileSync } from "node:fs";
import { compare, FRG, run, type Trial, timesBetweenMarks, type Workspace, workspace } from "./measure.ts";

const FILES_IN_DIRECTORY = 15;

function makeTree(root: string, count: number): void {
  for (let index = 0; index < count; index++) {
    const directory = `${root}/p${Math.floor(index / 300)}/m${Math.floor(index / FILES_IN_DIRECTORY)}`;
    if (index % FILES_IN_DIRECTORY === 0) mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/f${index}`, `line ${index}\n`.repeat(150));
  }
}

/** `before` is a line of sh that runs first. `setUp` runs in the shell, and neither is timed. */
function trial({ path, env }: Workspace, shell: string, before: string, setUp: string, work: string): Trial {
  return async () => {
    run(["sh", "-ec", `${before}; sync -f .`], { cwd: path });
    const script = `${setUp}\necho\n${work}\necho`;
    const [ms = 0] = await timesBetweenMarks([shell, "-e", "-c", script], { cwd: path, env });
    return ms;
  };
}

export async function benchBuiltins(): Promise<void> {
  using space = workspace();
  makeTree(`${space.path}/tree`, 6000);
  const lines = {
    "cp -r": ["rm -rf copy", "cp -r tree copy"],
    "rm -r": ["rm -rf copy; cp -r tree copy", "rm -r copy"],
    "ls -lR": ["true", "ls -lR tree >/dev/null"],
  } as const;
  for (const [name, [before, work]] of Object.entries(lines)) {
    await compare({
      work: `\`${name}\`, 6,000 files`,
      unit: "ms",
      frg: trial(space, FRG, before, "", work),
      peers: { coreutils: trial(space, "sh", before, "", work) },
      target: 1.5,
      rounds: 21,
    });
  }

  await compare({
    work: "a loop of 100,000 assignments",
    unit: "ms",
    frg: trial(space, FRG, "true", "all=`{seq 100000}", "for (i in $all) x=$i"),
    peers: { bash: trial(space, "bash", "true", "set -- $(seq 100000)", "for i; do x=$i; done") },
    target: 1.5,
    rounds: 21,
  });

  makeTree(`${space.path}/new`, 5000);
  const empty = "rm -rf copy; mkdir copy";
  await compare({
    work: "`commit` of 5,000 new files",
    unit: "ms",
    frg: trial(space, FRG, empty, "bind --cow copy copy; cp -r new copy", "commit"),
    peers: { "`cp -r` and `sync`": trial(space, "sh", empty, "", "cp -r new copy; sync -f copy") },
    target: 2,
  });
}
