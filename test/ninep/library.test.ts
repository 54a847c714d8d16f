import { describe, expect, onTestFinished, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { closing } from "../../src/fs/io/files.ts";
import * as library from "../../src/index.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { ROOT } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { servedDirectory } from "./support.ts";

const { connect, createNamespace, FsError, MemoryTree, SyntheticTree, serve } = library;
const DOCS = readFileSync(`${ROOT}/docs/library.md`, "utf8");

async function clientOf(tree, options) {
  const service = await serve(tree, "tcp!127.0.0.1!0", { noAuth: true });
  onTestFinished(service.close);
  return connect(service.address, options);
}

async function run(argv, cwd) {
  const child = Bun.spawn(argv, { cwd, stderr: "pipe" });
  return { stdout: await child.stdout.text(), stderr: await child.stderr.text(), code: await child.exited };
}

describe("a synthetic tree", () => {
  test("makes parents, and gives each file the mode that suits it", async () => {
    const tree = new SyntheticTree()
      .file("a/b/text", "héllo")
      .file("a/b/bytes", Uint8Array.of(255), 0o400)
      .file("a/b/sink", { write() {} })
      .file("a/b/both", { read: () => "", write() {} });
    const listed = (await (await clientOf(tree)).list("a/b")).map(({ name, mode, size }) => [
      name,
      mode,
      size,
    ]);
    expect(listed).toEqual([
      ["both", 0o644, 0],
      ["bytes", 0o400, 1],
      ["sink", 0o200, 0],
      ["text", 0o444, 6],
    ]);
  });

  test("is shaped by its author alone", async () => {
    const tree = new SyntheticTree()
      .file("/f", "fixed", 0o666)
      .file("/locked", { read: () => "", mode: 0o200 })
      .directory("/d");
    const attempts = [
      put(tree, "/f", "x"),
      put(tree, "/new", ""),
      mkdir(tree, "/e"),
      tree.remove("/f"),
      get(tree, "/locked"),
    ];
    for (const code of await Promise.all(attempts.map(codeOf))) expect(code).toBe("EACCES");
    expect(() => tree.file("/f/x", "")).toThrow("not a directory");
    expect(() => tree.file("/d", "")).toThrow("is a directory");
    expect(await names(tree.delete("/d").delete("locked"), "/")).toEqual(["f"]);
  });

  test("gives a reader one consistent text, however it is read", async () => {
    let asked = 0;
    const client = await clientOf(
      new SyntheticTree().file("/f", { read: () => String(++asked).repeat(10_000) }),
      { msize: 4096 },
    );
    expect([await client.readText("/f"), await client.readText("/f")]).toEqual([
      "1".repeat(10_000),
      "2".repeat(10_000),
    ]);
  });

  test("lets a read wait for a write", async () => {
    const message = Promise.withResolvers();
    const client = await clientOf(
      new SyntheticTree().file("/f", { read: () => message.promise, write: message.resolve }),
    );
    const reading = client.readText("/f");
    await client.write("/f", "awaited");
    expect(await reading).toBe("awaited");
  });

  test("keeps state for each open", async () => {
    const open = () => {
      let last = "";
      return { write: (data) => (last = data.toString().toUpperCase()), read: () => last };
    };
    const tree = new SyntheticTree().file("/shout", { open });
    await closing(await tree.open("/shout", { read: true, write: true }), async (file) => {
      const into = Buffer.alloc(9);
      await file.write(Buffer.from("hi"), 0);
      expect(into.toString("utf8", 0, await file.read(into, 0))).toBe("HI");
      expect(await get(tree, "/shout")).toBe("");
    });
  });

  test("passes a callback's error on, in words on 9P2000.u", async () => {
    const write = () => Promise.reject(new FsError("EINVAL", "unknown command"));
    const client = await clientOf(new SyntheticTree().file("/ctl", { write, read: () => JSON.parse("{") }), {
      dialect: "9P2000.u",
    });
    await expect(client.write("/ctl", "x")).rejects.toMatchObject({
      code: "EINVAL",
      message: "/ctl: unknown command",
    });
    expect(await codeOf(client.read("/ctl"))).toBe("EIO");
  });
});

test("the client works by path", async () => {
  const client = await clientOf(new MemoryTree());
  await client.mkdir("d");
  await client.create("d/f", "first", 0o600);
  expect(await codeOf(client.create("d/f"))).toBe("EEXIST");
  await client.write("/d/../d/f", "2nd");
  expect([await client.readText("d/f"), await client.stat("d/f")]).toMatchObject([
    "2nd",
    { mode: 0o600, size: 3 },
  ]);
  await client.remove("d/f");
  await expect(client.stat("d/f")).rejects.toThrow("d/f: no such file or directory");
});

test("a network address needs authentication, or a word against it", async () => {
  await expect(serve(new MemoryTree(), "tcp!127.0.0.1!0")).rejects.toThrow("needs the key");
});

test("a namespace binds paths and trees, and takes them back", async () => {
  const [namespace, root] = [createNamespace(), scratch({ "a/a": "", "b/b": "" })];
  await namespace.bind(`${root}/b`, `${root}/a`, { position: "after" });
  await namespace.bind(new SyntheticTree().file("c", ""), `${root}/a`, { position: "before" });
  expect(await names(namespace, `${root}/a`)).toEqual(["a", "b", "c"]);
  await namespace.unmount(`${root}/a`, `${root}/b`);
  expect(await names(namespace, `${root}/a`)).toEqual(["a", "c"]);
  await namespace.undo();
  expect(await names(namespace, `${root}/a`)).toEqual(["a", "b", "c"]);
});

test("the example runs, and is the one in the docs", async () => {
  const example = `${ROOT}/examples/counter.ts`;
  expect(await run([process.execPath, example], scratch())).toEqual({ stdout: "42\n", stderr: "", code: 0 });
  expect(DOCS).toContain(readFileSync(example, "utf8"));
});

test("the docs name every export", () => {
  expect(Object.keys(library).filter((name) => !new RegExp(`\`(new |await )?${name}\\b`).test(DOCS))).toEqual(
    [],
  );
});

testUnless(missingPrograms("node"))("the client runs under Node, and lets it exit", async () => {
  const { path } = await servedDirectory({ f: "from Node" });
  const cwd = scratch({
    "main.ts": `import { connect } from "./library/client.ts";
      connect(${JSON.stringify(path)}).then(async (client) =>
        console.log(await client.readText("f"), (await client.list()).length));`,
  });
  symlinkSync(`${ROOT}/src/library`, `${cwd}/library`);
  // As for the fuse-native child. In this format, what only Bun has is loaded only if it is used.
  await Bun.write(
    `${cwd}/main.cjs`,
    (await Bun.build({ entrypoints: [`${cwd}/main.ts`], target: "node", format: "cjs" })).outputs[0],
  );
  expect(await run(["node", "main.cjs"], cwd)).toEqual({ stdout: "from Node 1\n", stderr: "", code: 0 });
});
