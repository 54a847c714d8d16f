/**
 * A union through FUSE against other union file systems. Every run gets a new mount, so each side
 * starts with empty FUSE caches over layers that the host has cached, and frg with a cold compiler.
 */
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import {
  bounded,
  compare,
  FRG,
  megabytes,
  run,
  type Trial,
  timed,
  type Workspace,
  workspace,
} from "./measure.ts";

const FILES_IN_DIRECTORY = 100;
const IDLE_SECONDS = 5;

/** Each merges `top` over `bottom` at every depth on `mount`, stays in the foreground, and supports mmap. */
const SERVERS = {
  frg: [FRG, "-c", "bind -ar bottom top; expose top mount"],
  mergerfs: [
    "mergerfs",
    "-f",
    "-o",
    "cache.files=auto-full,category.create=ff,use_ino",
    "$PWD/top:$PWD/bottom",
    "mount",
  ],
  "unionfs-fuse": ["unionfs", "-f", "-o", "use_ino,big_writes", "top=RW:bottom=RW", "mount"],
  "fuse-overlayfs": [
    "fuse-overlayfs",
    "-f",
    "-o",
    "lowerdir=$PWD/bottom,upperdir=$PWD/top,workdir=$PWD/work",
    "mount",
  ],
} as const;

const PEERS = Object.entries(SERVERS).filter(([name, [program]]) => name !== "frg" && Bun.which(program));

const READ_LARGE = "dd if=large of=/dev/null bs=1M status=none";

const WORK = {
  "stat 20,000 files": "find files -type f -printf '%s\\n' | wc -l | grep -qx 20000",
  "tar 20,000 files": "tar cf - files | cat > /dev/null",
  "create and delete 5,000 files": "mkdir new; for n in $(seq 5000); do echo $n > new/$n; done; rm -r new",
  "read 512 MiB": READ_LARGE,
  "write 512 MiB": "dd if=/dev/zero of=new bs=1M count=512 status=none",
} as const;

type Work = keyof typeof WORK;
type Place = Pick<Workspace, "path" | "env">;

function makeFiles(root: string, count: number, contents: string): void {
  for (let index = 0; index < count; index++) {
    const directory = `${root}/${Math.floor(index / FILES_IN_DIRECTORY)}`;
    if (index % FILES_IN_DIRECTORY === 0) mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/file-${index}`, contents);
  }
}

/** Mounts, and gives what `use` makes of the server's process id. */
async function mounted<T>(
  space: Place,
  argv: readonly string[],
  use: (pid: number) => Promise<T>,
): Promise<T> {
  const { path, env } = space;
  const server = Bun.spawn(
    argv.map((word) => word.replaceAll("$PWD", path)),
    { cwd: path, env, stderr: "ignore" },
  );
  while (statSync(`${path}/mount`).dev === statSync(path).dev) {
    if (server.exitCode !== null) throw new Error(`${argv[0]} could not mount`);
    await Bun.sleep(20);
  }
  try {
    return await use(server.pid);
  } finally {
    run(["fusermount3", "-uz", `${path}/mount`]);
    await server.exited;
    // What the work wrote, and the marks that fuse-overlayfs leaves for what it removed.
    for (const name of ["new", ".wh.new"]) rmSync(`${path}/top/${name}`, { recursive: true, force: true });
  }
}

const timeScript = (script: string, cwd: string): Promise<number> =>
  timed(() => run(["sh", "-ec", script], { cwd }));

function trial(space: Place, argv: readonly string[], script: string): Trial {
  return () => mounted(space, argv, () => timeScript(script, `${space.path}/mount`));
}

async function comparePeers(space: Place, title: string, works: readonly Work[]): Promise<void> {
  for (const work of works) {
    const peers = Object.fromEntries(PEERS.map(([name, argv]) => [name, trial(space, argv, WORK[work])]));
    await compare({
      work: `${title}: ${work}`,
      unit: "ms",
      frg: trial(space, SERVERS.frg, WORK[work]),
      peers,
      target: 1,
      rounds: 11,
    });
  }
}

/** Only the host's own root gets passthrough, so this file runs again in a user namespace. */
function compareWithoutPassthrough({ path, env }: Place): void {
  const argv = ["unshare", "-Urm", process.execPath, import.meta.path, JSON.stringify({ path, env })];
  process.stdout.write(run(argv));
}

function comparePassthrough(space: Workspace): Promise<void> {
  return compare({
    work: "FUSE union: read 512 MiB with passthrough",
    unit: "ms",
    frg: trial(space, SERVERS.frg, READ_LARGE),
    peers: { "the plain directory": () => timeScript(READ_LARGE, `${space.path}/bottom`) },
    target: 1.25,
    rounds: 9,
  });
}

async function compareGrowth(space: Workspace): Promise<void> {
  for (let part = 0; part < 10; part++) makeFiles(`${space.path}/bottom/many/${part}`, 100_000, "");
  const peaks = new Map<string, number[]>();
  const walk = (directory: string): Trial => {
    return () =>
      mounted(space, SERVERS.frg, async (pid) => {
        const time = await timeScript(`find ${directory} -printf '%s\\n' > /dev/null`, `${space.path}/mount`);
        peaks.set(directory, [...(peaks.get(directory) ?? []), megabytes(`/proc/${pid}/status`, "VmHWM")]);
        return time;
      });
  };
  const peak = (directory: string): Trial => {
    return () => peaks.get(directory)?.shift() ?? Number.NaN;
  };
  for (const [unit, measure] of [["ms", walk] as const, ["MB", peak] as const]) {
    const peers = { "100,000 files": measure("many/0") };
    await compare({
      work: "FUSE: walk 1,000,000 files",
      unit,
      frg: measure("many"),
      peers,
      target: 10,
      rounds: 1,
    });
  }
}

function processorMilliseconds(pid: number): number {
  const tasks = readdirSync(`/proc/${pid}/task`);
  const spent = tasks.map((task) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8"), 10),
  );
  return spent.reduce((sum, nanoseconds) => sum + nanoseconds / 1e6, 0);
}

function measureIdle(space: Workspace): Promise<void> {
  const idle = async (pid: number): Promise<number> => {
    run(["ls", "-l", `${space.path}/mount`]);
    await Bun.sleep(2000);
    const before = processorMilliseconds(pid);
    await Bun.sleep(IDLE_SECONDS * 1000);
    return Math.max(0, processorMilliseconds(pid) - before) / IDLE_SECONDS;
  };
  return bounded(
    "FUSE: processor time in an idle second",
    "ms",
    () => mounted(space, SERVERS.frg, idle),
    5,
    1,
  );
}

export async function benchFuse(): Promise<void> {
  if (PEERS.length === 0) throw new Error("needs mergerfs, unionfs-fuse or fuse-overlayfs");
  using space = workspace();
  for (const name of ["mount", "work"]) mkdirSync(`${space.path}/${name}`);
  for (const layer of ["top", "bottom"])
    makeFiles(`${space.path}/${layer}/files/${layer}`, 10_000, "x".repeat(1500));
  run(["dd", "if=/dev/urandom", `of=${space.path}/bottom/large`, "bs=1M", "count=512", "conv=fsync"]);
  await comparePeers(space, "FUSE union", Object.keys(WORK) as Work[]);
  if (process.getuid?.() === 0) {
    await comparePassthrough(space);
    compareWithoutPassthrough(space);
  }
  await measureIdle(space);
  await compareGrowth(space);
}

if (import.meta.main) {
  const place: Place = JSON.parse(process.argv[2] ?? "");
  await comparePeers(place, "FUSE union without root", ["read 512 MiB", "write 512 MiB"]);
}
