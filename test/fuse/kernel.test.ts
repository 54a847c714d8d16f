/** The kernel driver on trees that misbehave. It is served by this thread, so only other processes touch the mount. */
import { expect, onTestFinished } from "bun:test";
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";
import { withOwnRights } from "../../src/fs/async/caller.ts";
import { FsError } from "../../src/fs/error.ts";
import { host } from "../../src/fs/host/index.ts";
import { readFile, writeFile } from "../../src/fs/io/files.ts";
import { cString } from "../../src/fs/io/syscall.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { expose } from "../../src/fuse/expose.ts";
import { serveFuse } from "../../src/fuse/kernel/server.ts";
import { FUSE_TYPE, mountOptions } from "../../src/fuse/mount.ts";
import { libc } from "../../src/sys/libc.ts";
import { eventually } from "../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { missingFuse, mountScratch, sh } from "./support.ts";

const test = testUnless(missingFuse());

async function mounted(tree) {
  let exposure = null;
  onTestFinished(() => exposure?.close());
  exposure = await expose(tree, mountScratch());
  return exposure;
}

/** `target` with some of its methods replaced. */
const altered = (target, methods) =>
  new Proxy(target, { get: (_, name) => methods[name] ?? target[name]?.bind?.(target) ?? target[name] });

async function memoryWith(files) {
  const tree = new MemoryTree();
  for (const [path, contents] of Object.entries(files)) await writeFile(tree, path, Buffer.from(contents));
  return tree;
}

test("a synthetic file is read although its size is 0, and a failed write is reported", async () => {
  let reads = 0;
  const refuse = () => Promise.reject(new FsError("EDQUOT"));
  const tree = new SyntheticTree()
    .file("/count", { read: () => `${++reads}\n` })
    .file("/ctl", { write: refuse });
  const { directory } = await mounted(tree);
  expect(await sh("cat count count", directory)).toBe("1\n2\n");
  await expect(sh("/bin/echo x > ctl", directory)).rejects.toThrow("quota");
});

test("a blocked read holds up nothing else, and gives way when its reader is killed", async () => {
  let waiting = null;
  const next = (signal) => {
    waiting = signal;
    return new Promise(() => {});
  };
  const { directory } = await mounted(new SyntheticTree().file("/events", { next }).file("/other", "other"));
  const reader = Bun.spawn(["cat", `${directory}/events`]);
  await eventually(() => waiting);
  expect(await sh("cat other", directory)).toBe("other");
  reader.kill();
  await reader.exited;
  expect(waiting.aborted).toBe(true);
});

test("closing fails a blocked read and closes every file", async () => {
  let open = 0;
  let waiting = false;
  const next = () => {
    waiting = true;
    return new Promise(() => {});
  };
  const opened = () => ++open && { next, close: () => open-- };
  const exposure = await mounted(new SyntheticTree().file("/events", { open: opened }));
  const reader = sh("cat events", exposure.directory).catch((error) => error.message);
  await eventually(() => waiting);
  await exposure.close();
  expect(await reader).toContain("not connected");
  expect(open).toBe(0);
});

test("short reads and writes by a tree lose nothing", async () => {
  const memory = await memoryWith({ "/in": "0123456789".repeat(1000), "/out": "" });
  const open = async (path, access) => {
    const handle = await memory.open(path, access);
    return altered(handle, {
      read: (into, offset) => handle.read(into.subarray(0, 777), offset),
      write: (data, offset) => handle.write(data.subarray(0, 333), offset),
    });
  };
  const { directory } = await mounted(altered(memory, { open }));
  await sh("cat in > out", directory);
  expect(await readFile(memory, "/out")).toEqual(await readFile(memory, "/in"));
});

test("a fault in the tree costs one call, and ENOSYS does not turn an operation off", async () => {
  const memory = await memoryWith({ "/bug": "", "/absent": "", "/good": "fine" });
  const faults = { "/bug": new TypeError("oops"), "/absent": new FsError("ENOSYS") };
  const open = (path, access) => (faults[path] ? Promise.reject(faults[path]) : memory.open(path, access));
  const { directory } = await mounted(altered(memory, { open }));
  expect(await sh("cat bug absent good 2>&1 || true", directory)).toBe(
    "cat: bug: Input/output error\ncat: absent: Operation not supported\nfine",
  );
});

test("invalidation gets through while a lookup holds the directory's lock", async () => {
  const memory = await memoryWith({ "/file": "old", "/next": "newer", "/slow": "" });
  const gate = Promise.withResolvers();
  let stalled = false;
  const stat = async (path) => {
    if (path === "/slow") {
      stalled = true;
      await gate.promise;
    }
    return memory.stat(path);
  };
  const exposure = await mounted(altered(memory, { stat }));
  const program = sh(
    "exec 3< file; test -e slow; while test -e next; do :; done; stat -c %s file; cat <&3",
    exposure.directory,
  );
  await eventually(() => stalled);
  await memory.remove("/file");
  await writeFile(memory, "/file", Buffer.from("newer"));
  const invalidated = exposure.invalidate();
  await Bun.sleep(50);
  gate.resolve();
  await invalidated;
  await memory.remove("/next");
  await exposure.invalidate();
  expect(await program).toBe("5\nold");
});

test("an answer that was worked out before an invalidation is not cached", async () => {
  const memory = await memoryWith({ "/file": "1" });
  let change = async () => {
    change = undefined;
    await writeFile(memory, "/file", Buffer.from("22"));
    await exposure.invalidate();
  };
  const stat = async (path) => {
    const found = await memory.stat(path);
    if (path === "/file") await change?.();
    return found;
  };
  const exposure = await mounted(altered(memory, { stat }));
  expect(await sh("test -e file; stat -c %s file", exposure.directory)).toBe("2\n");
});

test("a slow call within a directory is not upset by the directory's rename", async () => {
  const memory = new MemoryTree();
  await memory.make("/old", { kind: "directory", mode: 0o755 });
  await memory.make("/old/sub", { kind: "directory", mode: 0o755 });
  let creating = false;
  const create = async (...args) => {
    creating = true;
    await Bun.sleep(300);
    return memory.create(...args);
  };
  const { directory } = await mounted(altered(memory, { create }));
  const writer = sh("cd old/sub; echo kept > file", directory);
  await eventually(() => creating);
  await Promise.all([writer, sh("mv old new", directory)]);
  expect(await sh("cat new/sub/file", directory)).toBe("kept\n");
});

test("a directory is listed although one of its entries never answers", async () => {
  const memory = await memoryWith({ "/silent": "", "/other": "" });
  const list = async (path) => (await memory.list(path)).map(({ name, kind, id }) => ({ name, kind, id }));
  const stat = (path) => (path === "/silent" ? new Promise(() => {}) : memory.stat(path));
  const { directory } = await mounted(altered(memory, { list, stat }));
  expect(await sh("ls", directory)).toBe("other\nsilent\n");
});

test("every descriptor is given back", async () => {
  const source = scratch({ file: "x" });
  const { directory } = await mounted(subtree(host, source));
  const work = () => sh("for n in $(seq 50); do echo $n > $n; read x < $n; done; ls > /dev/null", directory);
  const descriptors = () => readdirSync("/proc/self/fd").length;
  await work();
  const before = descriptors();
  await work();
  await eventually(() => descriptors() <= before);
  expect(readFileSync(`${source}/50`, "utf8")).toBe("50\n");
});

const asAnother = (script) =>
  `setpriv --reuid 4242 --regid 4242 --clear-groups sh -c '${script}' 2>&1 || true`;
const rootTest = testUnless(missingFuse() ?? missingRoot() ?? missingPrograms("setpriv"));

rootTest("another user sees nothing of root's mount", async () => {
  const { directory } = await mounted(await memoryWith({ "/file": "secret" }));
  const said = await sh(
    `chmod 777 .; cat file >/dev/null; ${asAnother("cat file; stat file; ls")}`,
    directory,
  );
  expect(said.match(/Permission denied/g)).toHaveLength(3);
});

async function sharedMount(tree) {
  let server = null;
  onTestFinished(() => server?.close());
  const directory = mountScratch();
  const fd = openSync("/dev/fuse", "r+");
  const data = cString(mountOptions(fd, { shared: true }));
  if (libc.mount(cString("frg"), cString(directory), cString(FUSE_TYPE), 0, data) < 0) closeSync(fd);
  server = serveFuse(tree, fd, { kernelChecksPermissions: true });
  return directory;
}

rootTest("on a shared mount another user has that user's rights, and makes files in that name", async () => {
  const directory = await sharedMount(await memoryWith({ "/open": "open\n", "/secret": "", "/setid": "" }));
  await sh("chmod 1777 .; chmod 666 open; chmod 600 secret; chmod 6777 setid", directory);
  const script =
    "cat secret; rm -f open; chmod 777 open; echo x >> open; echo x >> setid; touch new; mkdir dir";
  expect((await sh(asAnother(script), directory)).match(/Permission denied|not permitted/g)).toHaveLength(3);
  expect(await sh("cat open; stat -c '%u %g' new dir; stat -c %a setid", directory)).toBe(
    "open\nx\n4242 4242\n4242 4242\n777\n",
  );
});

rootTest("a tree that cannot act for another user makes nothing for that user", async () => {
  const memory = new MemoryTree();
  const create = (...args) => withOwnRights(() => memory.create(...args));
  const make = (...args) => withOwnRights(() => memory.make(...args));
  const directory = await sharedMount(altered(memory, { create, make }));
  await sh("chmod 777 .", directory);
  expect((await sh(asAnother("echo > file; mkdir dir"), directory)).match(/Permission denied/g)).toHaveLength(
    2,
  );
  expect(await memory.list("/")).toEqual([]);
});
