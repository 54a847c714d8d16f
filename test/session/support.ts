import { onTestFinished } from "bun:test";
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FRG, frg, isolatedEnv } from "../support/frg.ts";
import { populate } from "../support/scratch.ts";

export const mountsUnder = (root) =>
  readFileSync("/proc/self/mounts", "utf8")
    .split("\n")
    .map((line) => line.split(" ")[1])
    .filter((path) => path?.startsWith(root));

/** A home with `files`, whose runs of frg share their sessions. All of them are ended with the test. */
export function home(files = {}) {
  const root = populate(realpathSync(mkdtempSync(join(tmpdir(), "frg-test-"))), files);
  const env = isolatedEnv(root);
  const children = [];
  const run = (...args) => frg(args, { cwd: root, env });
  onTestFinished(async () => {
    for (const child of children) child.kill("SIGKILL");
    await Promise.all(children.map((child) => child.exited));
    await run("session", "--purge", "--force");
    if (mountsUnder(root).length > 0) throw new Error(`mounts were left under ${root}`);
    rmSync(root, { recursive: true });
  });

  function start(args) {
    const child = Bun.spawn([FRG, ...args], {
      cwd: root,
      env,
      stdin: "pipe",
      stdout: "pipe",
      stderr: "pipe",
    });
    children.push(child);
    return child;
  }

  /** A live shell that reads its commands from a pipe. */
  async function shell(commands = "") {
    const child = start([]);
    const reader = child.stdout.getReader();
    async function ask(line) {
      child.stdin.write(`${line}\necho END\n`);
      child.stdin.flush();
      let said = "";
      while (!said.endsWith("END\n")) {
        const { value, done } = await reader.read();
        if (done) throw new Error(`the shell ended: ${await child.stderr.text()}`);
        said += Buffer.from(value);
      }
      return said.slice(0, -"END\n".length);
    }
    const [id, socket] = (await ask(`${commands}\necho $FRG_SESSION $FRG_SOCKET`)).trim().split(" ");
    function crash() {
      child.kill("SIGKILL");
      return child.exited;
    }
    return { id, socket, child, ask, crash };
  }

  const list = async () => JSON.parse((await run("session", "-l", "--json")).stdout);
  return { root, env, run, start, shell, list };
}

export const LAYERS = { "x/both": "x\n", "x/onlyx": "", "y/both": "y\n", "z/onlyz": "" };
