/** The 9P server against diod, under one neutral client, and the client against diodcat. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { connect } from "../src/index.ts";
import { compare, FRG, megabytes, run, timed, type Workspace, workspace } from "./measure.ts";

const SECONDS = 1;
/** Both servers get it. The compiler takes about this long to finish with a new kind of request. */
const WARM_UP_SECONDS = 3;
const SEARCH = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

const LOADS = [
  { mode: "stat", file: "small", work: "9P getattr, one at a time", unit: "requests/s", target: 1 },
  { mode: "stat16", file: "small", work: "9P getattr, 16 in flight", unit: "requests/s", target: 2 },
  { mode: "small", file: "small", work: "9P small files", unit: "files/s", target: 1 },
  { mode: "read", file: "large", work: "9P large reads", unit: "MiB/s", target: 1 },
  { mode: "write", file: "large", work: "9P large writes", unit: "MiB/s", target: 1 },
] as const;

export interface Running extends AsyncDisposable {
  readonly socket: string;
  readonly pid: number;
}

/** Starts a server, and waits for its socket. */
export async function startServer(argv: string[], socket: string, { env }: Workspace): Promise<Running> {
  const child = Bun.spawn(argv, { env, stderr: "ignore" });
  while (!existsSync(socket)) {
    if (child.exitCode !== null) throw new Error(`${argv.join(" ")}: did not start`);
    await Bun.sleep(10);
  }
  const stop = async (): Promise<void> => {
    child.kill();
    await child.exited;
  };
  return { socket, pid: child.pid, [Symbol.asyncDispose]: stop };
}

export const residentMegabytes = (pid: number): number => megabytes(`/proc/${pid}/status`, "VmRSS");

function startFrg(space: Workspace, name: string): Promise<Running> {
  const socket = join(space.path, name);
  return startServer([FRG, "serve", `unix!${socket}`, space.path], socket, space);
}

function program(name: string): string {
  const path = Bun.which(name, SEARCH);
  if (!path) throw new Error(`needs ${name}`);
  return path;
}

export async function benchNinep(): Promise<void> {
  using space = workspace();
  const { path } = space;
  const fill =
    "head -c 4K /dev/urandom >small; head -c 64M /dev/urandom >large; head -c 1G /dev/zero >huge; sync";
  run(["sh", "-c", fill], { cwd: path });
  const socket = join(path, "diod");
  const options = ["-f", "-n", "-N", "-c", "/dev/null", "-l", socket, "-e", path];
  await using diod = await startServer([program("diod"), ...options], socket, space);
  await serverRows(space, diod);
  await clientRow(space, diod);
  await growthRows(space);
}

async function serverRows(space: Workspace, diod: Running): Promise<void> {
  const p9load = join(space.path, "p9load");
  run(["cc", "-O2", "-o", p9load, join(import.meta.dir, "p9load.c")]);
  await using frg = await startFrg(space, "frg");
  for (const { mode, file, ...row } of LOADS) {
    const load = ({ socket }: Running, aname: string, seconds: number = SECONDS): number =>
      Number(run([p9load, socket, aname, file, mode, String(seconds)]));
    load(frg, "", WARM_UP_SECONDS);
    load(diod, space.path, WARM_UP_SECONDS);
    const peers = { diod: () => load(diod, space.path) };
    await compare({ ...row, frg: () => load(frg, ""), peers, rounds: 11 });
  }
}

async function clientRow({ path, env }: Workspace, { socket }: Running): Promise<void> {
  const quietly = (...argv: string[]): Promise<number> =>
    timed(() => run(["sh", "-c", '"$@" >/dev/null', "sh", ...argv], { cwd: path, env }));
  await compare({
    work: "`cat` 1 GiB from diod through `mount`",
    unit: "ms",
    frg: () => quietly(FRG, "-c", "mount -c $1 n $2; cat n/huge", socket, path),
    peers: { diodcat: () => quietly(program("diodcat"), "-s", socket, "-a", path, "huge") },
    target: 1,
  });
}

/** Each client connects, and reads a small file 50 times, while all the others do. */
async function crowd(space: Workspace, size: number): Promise<{ time: number; memory: number }> {
  await using server = await startFrg(space, "crowded");
  const start = performance.now();
  const clients = await Promise.all(Array.from({ length: size }, () => connect(server.socket)));
  const work = clients.map(async (client) => {
    for (let count = 0; count < 50; count++) await client.read("small");
  });
  await Promise.all(work);
  const result = { time: performance.now() - start, memory: residentMegabytes(server.pid) };
  for (const client of clients) client.close();
  return result;
}

async function growthRows(space: Workspace): Promise<void> {
  for (const [measure, unit] of [
    ["time", "ms"],
    ["memory", "MB"],
  ] as const) {
    await compare({
      work: `9P, 500 clients: ${measure}`,
      unit,
      frg: async () => (await crowd(space, 500))[measure],
      peers: { "50 clients": async () => (await crowd(space, 50))[measure] },
      target: 10,
      rounds: 3,
    });
  }
}
