/** How soon the interactive shell is ready, and what it costs while nobody types. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { bounded, compare, FRG, run, timed, type Workspace, workspace } from "./measure.ts";

const ROUNDS = 15;
const SETTLING_MS = 3000;
const IDLE_MS = 3000;
const MS_PER_TICK = 10;

/** Starts frg on a terminal, and measures it once `text` has appeared there. */
async function once(
  text: string,
  { path, env }: Workspace,
  measure: (pid: number) => Promise<number> | number,
): Promise<number> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const child = Bun.spawn([FRG], {
    cwd: path,
    env: { ...env, TERM: "xterm-256color" },
    terminal: { data: (_, data) => Buffer.from(data).includes(text) && resolve() },
    onExit: () => reject(new Error("frg ended before its prompt")),
  });
  try {
    await promise;
    return await measure(child.pid);
  } finally {
    child.kill("SIGHUP");
    await child.exited;
    child.terminal?.close();
  }
}

function timeTo(text: string, place: Workspace): Promise<number> {
  const start = performance.now();
  return once(text, place, () => performance.now() - start);
}

/** User and system time, the 14th and 15th fields of /proc/PID/stat. */
function cpuTime(pid: number): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15);
  return (Number(user) + Number(system)) * MS_PER_TICK;
}

async function idleTime(pid: number): Promise<number> {
  await Bun.sleep(SETTLING_MS);
  const before = cpuTime(pid);
  await Bun.sleep(IDLE_MS);
  return cpuTime(pid) - before;
}

export async function benchPrompt(): Promise<void> {
  using place = workspace();
  const empty = join(place.path, "empty.js");
  await Bun.write(empty, "");
  const peers = {
    "an empty Bun program": () => timed(() => run([process.execPath, empty], { cwd: place.path })),
  };
  const common = { unit: "ms", peers, target: 15, rounds: ROUNDS };
  await compare({ ...common, work: "the first prompt", frg: () => timeTo("❯", place) });
  await compare({ ...common, work: "the first prompt with its panel", frg: () => timeTo("layers", place) });
  await bounded(
    `CPU time at an idle prompt, in ${IDLE_MS / 1000} s`,
    "ms",
    () => once("layers", place, idleTime),
    MS_PER_TICK,
    1,
  );
}
