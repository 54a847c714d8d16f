import { onTestFinished } from "bun:test";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { eventually } from "./frg.ts";
import { missingPrograms, missingRoot } from "./peers.ts";
import { populate } from "./scratch.ts";

export const missingBindfs = () => missingRoot() ?? missingPrograms("bindfs", "umount");

/** Another program's FUSE mount of `files`, which caches nothing, and whose server can be stopped. */
export async function bindfs(files = {}) {
  const root = realpathSync(mkdtempSync(`${tmpdir()}/frg-test-`));
  const [source, mount] = [`${root}/source`, `${root}/mount`];
  for (const directory of [source, mount]) mkdirSync(directory);
  populate(source, files);
  const options = "attr_timeout=0,entry_timeout=0";
  const server = Bun.spawn(["bindfs", "-f", "-o", options, source, mount], { stderr: "ignore" });
  onTestFinished(async () => {
    server.kill("SIGKILL");
    await server.exited;
    Bun.spawnSync(["umount", "-cl", mount]);
    rmSync(root, { recursive: true });
  });
  await eventually(() => readFileSync("/proc/self/mountinfo", "latin1").includes(` ${mount} `));
  return { root, source, mount, stop: () => server.kill("SIGSTOP"), resume: () => server.kill("SIGCONT") };
}
