/** Host programs on a directory 40 ms away, through `ssh!` and through sshfs at its defaults. */
import { mkdirSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { missingSshd, type Sshd, startSshd } from "../test/ninep/sshd.ts";
import { type Comparison, compare, FRG, run, type Workspace, workspace } from "./measure.ts";

const ONE_WAY_MS = 20;

interface Job {
  readonly work: string;
  /** For sh, in the directory that holds the mount `m`. `$1` is a name that no earlier run has used. */
  readonly command: string;
  readonly target: number;
  /** Whose runs take so long that there is only one. The distance makes their time steady. */
  readonly slow?: "sshfs" | "both";
  /** It is also run without a cache. */
  readonly uncachedTarget?: number;
}

const JOBS: readonly Job[] = [
  { work: "`ls -l`, 1,000 files", command: "ls -l m/flat", target: 1, uncachedTarget: 2 },
  { work: "`find`, 2,000 files", command: "find m/repo/src", target: 1, slow: "sshfs" },
  {
    work: "`git status`, 2,000 files",
    command: "cd m/repo && git --no-optional-locks status",
    target: 0.5,
    slow: "sshfs",
  },
  { work: "`tar`, 500 small files", command: "tar cf - m/small | cat", target: 0.6, slow: "both" },
  { work: "`cat`, 100 MB", command: "cat m/large", target: 1, slow: "sshfs" },
  {
    work: "unpacking 100 files",
    command: "mkdir m/$1 && tar xf archive.tar -C m/$1",
    target: 1,
    slow: "both",
  },
];

/** Runs a job, and prints its milliseconds: the mount and the start of frg are left out. */
const STOPWATCH = `start=$(date +%s%N); sh -ec "$1" sh "new$$" >/dev/null || exit; echo $(( ($(date +%s%N) - start) / 1000000 ))`;

/** Passes bytes on in order, each after the delay. */
function delay(from: Socket, to: Socket): void {
  from.setNoDelay().on("error", () => {});
  from.on("data", (chunk) => setTimeout(() => to.write(chunk), ONE_WAY_MS));
  from.on("close", () => setTimeout(() => to.destroy(), ONE_WAY_MS));
}

async function startProxy(upstream: number): Promise<Disposable & { port: number }> {
  const proxy = createServer((near) => {
    const far = connect(upstream, "127.0.0.1");
    delay(near, far);
    delay(far, near);
  });
  await new Promise((listening) => proxy.listen(0, "127.0.0.1", () => listening(undefined)));
  return { port: (proxy.address() as AddressInfo).port, [Symbol.dispose]: () => proxy.close() };
}

/** `count` small files, 20 to a directory and ten directories to a parent. */
function makeTree(root: string, count: number): void {
  for (let index = 0; index < count; index++) {
    const directory = join(root, `p${Math.floor(index / 200)}`, `d${Math.floor(index / 20) % 10}`);
    mkdirSync(directory, { recursive: true });
    writeFileSync(join(directory, `f${index}.txt`), `line ${index}\n`.repeat(200));
  }
}

function makeFiles({ path, env }: Workspace, home: string): void {
  makeTree(join(home, "repo/src"), 2000);
  makeTree(join(home, "small"), 500);
  makeTree(join(path, "packed"), 100);
  makeTree(join(path, "edits"), 500);
  // The two mounts number inodes differently from the disk, which must not make git read every file.
  const script = `mkdir m; tar cf archive.tar packed; cd ${home}; head -c 100000000 /dev/urandom >large
    mkdir flat; for i in $(seq 1000); do echo $i >flat/f$i; done
    cd repo; git init -q; git config core.checkStat minimal; git config core.trustCtime false
    sleep 1; git add .; git -c user.name=bench -c user.email=bench@localhost commit -qm files`;
  run(["sh", "-ec", script], { cwd: path, env });
}

/** Each trial has a new mount, so it starts with nothing cached. */
class Mounts {
  readonly #space: Workspace;
  readonly #sshd: Sshd;
  readonly #port: number;

  constructor(space: Workspace, sshd: Sshd, port: number) {
    this.#space = space;
    this.#sshd = sshd;
    this.#port = port;
  }

  /** `script` prints its own time. */
  async frg(flags: string, script: string, ...args: string[]): Promise<number> {
    const mount = `mount ${flags} ssh!box!${this.#port} m ${this.#sshd.home}`;
    return Number(await this.#run(FRG, "-c", `${mount}; ${script}`, ...args));
  }

  async sshfs(command: string): Promise<number> {
    await this.#run("sshfs", "-p", String(this.#port), `box:${this.#sshd.home}`, "m");
    try {
      return Number(await this.#run("sh", "-c", STOPWATCH, "sh", command));
    } finally {
      await this.#run("umount", "-l", "m");
    }
  }

  /** The proxy is in this process, so the wait must not block. */
  async #run(...argv: string[]): Promise<string> {
    const { path, env } = this.#space;
    const child = Bun.spawn(argv, { cwd: path, env: { ...env, PATH: `${this.#sshd.bin}:${env.PATH}` } });
    if ((await child.exited) !== 0) throw new Error(`${argv.join(" ")}: failed`);
    return argv[0] === "sshfs" ? "" : child.stdout.text();
  }
}

/** Gives the first run's time for every round. */
function once(trial: () => Promise<number>): () => Promise<number> {
  let result: Promise<number> | undefined;
  return () => (result ??= trial());
}

export async function benchRemote(): Promise<void> {
  const missing = missingSshd() ?? (Bun.which("sshfs") ? undefined : "needs sshfs");
  if (missing) throw new Error(missing);
  using space = workspace();
  await using sshd = await startSshd(join(space.path, "ssh"));
  using proxy = await startProxy(sshd.port);
  makeFiles(space, sshd.home);
  const mounts = new Mounts(space, sshd, proxy.port);

  for (const { work, command, target, slow, uncachedTarget } of JOBS) {
    const sshfs = (): Promise<number> => mounts.sshfs(command);
    const peers: Comparison["peers"] = slow ? { "sshfs, one run": once(sshfs) } : { sshfs };
    const row = (flags: string, most: number): Promise<void> => {
      const frg = (): Promise<number> => mounts.frg(flags, "sh -c $1 sh $2", STOPWATCH, command);
      const how = `${flags ? `\`${flags}\`` : "no cache"}${slow === "both" ? ", one run" : ""}`;
      return compare({
        work: `40 ms away, ${work}, ${how}`,
        unit: "ms",
        frg: slow === "both" ? once(frg) : frg,
        peers,
        target: most,
        rounds: slow ? 2 : 5,
      });
    };
    await row("--cache-for 20", target);
    await row("--cache", target);
    if (uncachedTarget) await row("", uncachedTarget);
  }

  const peers = { "`cp -r` onto sshfs, one run": once(() => mounts.sshfs("cp -r edits m/$1")) };
  for (const flags of ["--cache-for 20", "--cache"]) {
    const now = "`{host date +%s%3N}";
    const script = `cp -r edits m/new$pid; start=${now}; commit >/dev/null && host expr ${now} - $start`;
    await compare({
      work: `40 ms away, \`commit\` of 500 files, \`${flags}\`, one run`,
      unit: "ms",
      frg: once(() => mounts.frg(`--cow ${flags}`, script)),
      peers,
      target: 1,
    });
  }
}
