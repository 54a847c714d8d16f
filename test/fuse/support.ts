import { afterAll, describe, onTestFinished, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { accessSync, constants, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FRG, isolatedEnv, ROOT } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { populate } from "../support/scratch.ts";

export function missingFuse() {
  try {
    accessSync("/dev/fuse", constants.R_OK | constants.W_OK);
  } catch {
    return "needs access to /dev/fuse";
  }
  return missingPrograms("fusermount3");
}

function missingNative() {
  const loads = () => Bun.spawnSync(["node", "-e", "require('fuse-native')"], { cwd: ROOT }).success;
  return missingFuse() ?? missingPrograms("node") ?? (loads() ? undefined : "needs fuse-native and libfuse2");
}

export const DRIVERS = { kernel: missingFuse(), native: missingNative() };

export const ONE_TIME_ALONE = "a change of only one of the two times is ignored";

/** The mount points at or beneath `directory`, deepest first. */
export const mountsIn = (directory) =>
  readFileSync("/proc/self/mountinfo", "latin1")
    .split("\n")
    .map((line) => line.split(" ")[4])
    .filter((point) => point?.startsWith(directory))
    .reverse();

function makeRoot(files) {
  return populate(realpathSync(mkdtempSync(join(tmpdir(), "frg-fuse-"))), files);
}

function removeRoot(root) {
  for (const point of mountsIn(root)) {
    const path = point.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
    if (process.getuid() === 0) execFileSync("umount", ["-cl", path]);
    else execFileSync("fusermount3", ["-uz", path]);
  }
  rmSync(root, { recursive: true, force: true });
}

/** A scratch directory that may end up with mounts in it. */
export function mountScratch(files = {}) {
  const root = makeRoot(files);
  onTestFinished(() => removeRoot(root));
  return root;
}

/** Runs a script with sh, without blocking this thread. Gives its output, or throws with its complaints. */
export async function sh(script, cwd) {
  const command = ["sh", "-ec", `cd "$0"\n${script}`, cwd];
  const child = Bun.spawn(command, { env: { ...process.env, LC_ALL: "C" }, stdout: "pipe", stderr: "pipe" });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  if (code !== 0) throw new Error(`${script}\nended with ${code}: ${stderr}`);
  return stdout;
}

/** A frg that takes commands one at a time. The test's own thread is then free to use its mounts. */
export function startShell(cwd, argv = [FRG], env = isolatedEnv(cwd)) {
  const child = Bun.spawn(argv, { cwd, env, stdin: "pipe", stdout: "pipe" });
  const output = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  return {
    child,
    async run(commands) {
      child.stdin.write(`${commands}\necho status: $status .\n`);
      await child.stdin.flush();
      let text = "";
      while (!/status:.*\.\n$/.test(text)) {
        const { value, done } = await output.read();
        if (done) throw new Error(`frg ended during: ${commands}`);
        text += value;
      }
      if (!/status:\s*0?\s*\.\n$/.test(text)) throw new Error(`${commands}: ${text}`);
      return text.slice(0, text.lastIndexOf("status:"));
    },
    async stop() {
      child.kill();
      await child.exited;
    },
  };
}

/**
 * Declares tests for each driver, which share one shell and one mount. `define` gets:
 *
 * - `union(files, commands)`: a fresh directory with `top/`, `bottom/` and `files` in it, where the
 *   commands have been run. `view` is how the mount shows `top`, and `mount` the whole directory.
 * - `it(name, body, { native, needs })`: a test; `native` names the limit of fuse-native that it meets.
 */
export function onBothDrivers(define) {
  for (const [driver, missing] of Object.entries(DRIVERS)) {
    describe(driver, () => {
      let root = "";
      let shell = null;
      let made = 0;
      afterAll(async () => {
        await shell?.stop();
        if (root) removeRoot(root);
      });

      async function union(files = {}, commands = "bind -ar bottom top") {
        if (!shell) {
          root = makeRoot({ "real/": "", "mount/": "" });
          shell = startShell(root);
          await shell.run(`expose --fuse ${driver} real mount &\nhost mountpoint -q mount`);
        }
        const real = join(root, "real", String(++made));
        mkdirSync(real);
        populate(real, { "top/": "", "bottom/": "", ...files });
        const run = (line) => shell.run(`cd ${real} && { ${line} }`);
        await run(commands);
        const mount = join(root, "mount", String(made));
        return { real, mount, run, top: `${real}/top`, bottom: `${real}/bottom`, view: `${mount}/top` };
      }

      function it(name, body, { native, needs } = {}) {
        if (native && driver === "native") test.skip(`${name} (limit: ${native})`, () => {});
        else testUnless(missing ?? needs)(name, body);
      }

      define({ it, union, driver });
    });
  }
}
