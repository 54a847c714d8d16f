import { expect, onTestFinished, test } from "bun:test";
import { join } from "node:path";
import { FsError, MemoryTree, serve } from "../../src/index.ts";
import { frg } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

/** Runs `script` with a server at m, whose open files do what `overrides` say and otherwise work. */
async function withServer(overrides, script) {
  const tree = new MemoryTree();
  for (const method of ["open", "create"]) {
    const original = tree[method].bind(tree);
    tree[method] = async (...args) => {
      const handle = await original(...args);
      return Object.assign(handle, overrides(handle));
    };
  }
  const cwd = scratch({ "m/": "" });
  const service = await serve(tree, `unix!${join(cwd, "socket")}`);
  onTestFinished(() => service.close());
  return frg(["-c", `mount socket m; ${script}`], { cwd });
}

const failing = (code) => () => Promise.reject(new FsError(code));

test.each(["echo a", "seq 3", "yes"])("a failed write fails %j, and says why", async (command) => {
  const result = await withServer(() => ({ write: failing("ENOSPC") }), `${command} >m/f; echo $status`);
  expect(result.stderr).toBe(`frg: ${command.split(" ")[0]}: m/f: no space left on device\n`);
  expect(result.stdout).toBe("1\n");
});

test.each(["echo a >m/f", "seq 3 >m/f", "{ echo a } >m/f", "@{ echo a >m/f }", "exec >m/f"])(
  "a failed close fails %j",
  async (script) => {
    const result = await withServer(() => ({ close: failing("EDQUOT") }), script);
    expect(result).toEqual({ stdout: "", stderr: "frg: m/f: disk quota exceeded\n", code: 1 });
  },
);

test("a program does not take a file that breaks off for one that ended", async () => {
  const breaksOff = (handle) => {
    const read = handle.read.bind(handle);
    return { read: (into, offset) => (offset === 0 ? read(into.subarray(0, 2), 0) : failing("EIO")()) };
  };
  const result = await withServer(breaksOff, "seq 9 >m/f; wc -l <m/f");
  expect(result).toEqual({ stdout: "", stderr: "frg: wc: m/f: input/output error\n", code: 1 });
});
