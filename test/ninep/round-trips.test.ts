/** What work costs over a distance, counted in round trips. The bounds leave room for a busy machine. */
import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { closing, readFile } from "../../src/fs/io/files.ts";
import { codeOf, get, mkdir } from "../support/conformance.ts";
import { frg } from "../support/frg.ts";
import { missingOrdinaryUser } from "../support/ordinary-user.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { meddler } from "./mock.ts";
import { remote, servedDirectory } from "./support.ts";

const filesNamed = (count, name) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [name(index), `text ${index}`]));
const flat = (count) => filesNamed(count, (index) => `d/f${1000 + index}`);
const nested = (count) => filesNamed(count, (index) => `d/p${index % 5}/q${index % 50}/f${index}`);

async function far(files, { foreign, ...options } = {}) {
  const { path, root } = await servedDirectory(files);
  const seen = await meddler(path, { delay: 5, foreign });
  const tree = await remote(seen.path, options);
  await tree.stat("/");
  const cost = async (work) => {
    const before = seen.roundTrips;
    await work();
    return seen.roundTrips - before;
  };
  return { tree, seen, root, cost };
}

describe("one operation", () => {
  const operations = {
    stat: (tree) => tree.stat("/d/f"),
    "a missing file": async (tree) => expect(await codeOf(tree.stat("/d/none/f"))).toBe("ENOENT"),
    "a listing with attributes": async (tree) =>
      expect((await tree.list("/d", { stats: true }))[0].stat.size).toBe(4),
    "a missing attribute": async (tree) =>
      expect(await codeOf(tree.xattrs.get("/d/f", "user.a"))).toBe("ENODATA"),
    open: async (tree) => (await tree.open("/d/f", { read: true })).close(),
    mkdir: (tree) => mkdir(tree, "/d/new"),
    rename: (tree) => tree.rename("/d/f", "/g"),
    chmod: (tree) => tree.setattr("/d/f", { mode: 0o600 }),
    remove: (tree) => tree.remove("/d/f"),
  };

  test.each(Object.keys(operations))("%s takes one round trip, with no cache", async (name) => {
    const { tree, cost } = await far({ "d/f": "text" });
    expect(await cost(() => operations[name](tree))).toBe(1);
  });

  test("with a cache, a small file is opened, checked and read to its end in one", async () => {
    const { tree, cost } = await far({ "d/f": "text" }, { cacheFor: 60_000 });
    await tree.stat("/d/f");
    expect(await cost(async () => expect(await get(tree, "/d/f")).toBe("text"))).toBe(1);
  });

  test("with a cache, a listing rules out other names, also after a change of our own", async () => {
    const { tree, cost } = await far({ "d/f": "text" }, { cacheFor: 60_000 });
    await Promise.all([tree.stat("/d"), tree.list("/d")]);
    await mkdir(tree, "/d/new");
    const look = () => Promise.all(["/d/f", "/d/g", "/d/g/h"].map((path) => codeOf(tree.stat(path))));
    expect(await cost(async () => expect(await look()).toEqual(["no error", "ENOENT", "ENOENT"]))).toBe(0);
  });
});

test("with no cache, a scan that outlasts its listing does not pay for each file", async () => {
  const { tree, cost } = await far(flat(200));
  const entries = await tree.list("/d", { stats: true });
  await Bun.sleep(1100);
  const scan = async () => {
    for (const path of entries.map(({ name }) => `/d/${name}`)) {
      expect([(await tree.stat(path)).kind, (await tree.stat(path)).kind]).toEqual(["file", "file"]);
      expect(await codeOf(tree.xattrs.get(path, "system.posix_acl_access"))).toBe("ENODATA");
      expect(await codeOf(tree.xattrs.get(path, "security.selinux"))).toBe("ENOTSUP");
    }
  };
  expect(await cost(scan)).toBeLessThan(70);
});

test("a large file is read ahead of a reader that takes little at a time", async () => {
  const data = randomBytes(3_000_000);
  const { tree, seen } = await far({ f: data }, { cacheFor: 60_000 });
  const piece = Buffer.alloc(65536);
  await closing(await tree.open("/f", { read: true }), async (file) => {
    for (let offset = 0; offset < data.length; offset += piece.length) {
      const count = await file.read(piece, offset);
      expect(piece.subarray(0, count).equals(data.subarray(offset, offset + piece.length))).toBe(true);
    }
  });
  expect(seen.mostInFlight.Tread).toBeGreaterThan(3);
  expect(seen.sent("Tread").reduce((sum, { count }) => sum + count, 0)).toBe(data.length);
});

test("from another server, the files of a directory take two round trips each", async () => {
  const { tree, cost } = await far(flat(40), { cacheFor: 60_000, foreign: true });
  await Bun.sleep(100);
  const paths = (await tree.list("/d")).map(({ name }) => `/d/${name}`);
  await Promise.all(paths.map((path) => tree.stat(path)));
  const readAll = async () => {
    for (const path of paths) await readFile(tree, path);
  };
  expect(await cost(readAll)).toBeLessThan(2.5 * 40);
});

describe("a host program", () => {
  const withFuse = testUnless(missingOrdinaryUser() ?? missingPrograms("git"));

  /** The round trips of the whole run, the mount's own among them. */
  async function run(files, flags, command, { foreign, prepare = () => {} } = {}) {
    const { path, root } = await servedDirectory(files);
    const cwd = scratch({ "m/": "" });
    prepare(root, cwd);
    const seen = await meddler(path, { delay: 5, foreign });
    const { stdout, stderr } = await frg(["-c", `mount ${flags} ${seen.path} m; sh -c $1`, command], { cwd });
    expect(stderr).toBe("");
    return { lines: stdout.split("\n").length - 1, roundTrips: seen.roundTrips, root };
  }

  for (const [flags, foreign, most] of [
    ["", false, 40],
    ["--cache-for 60", false, 15],
    ["", true, 100],
  ]) {
    withFuse(
      `ls -l of 300 files takes under ${most}: ${flags || "no cache"}${foreign ? ", another server" : ""}`,
      async () => {
        const { lines, roundTrips } = await run(flat(300), flags, "ls -l m/d", { foreign });
        expect(lines).toBe(301);
        expect(roundTrips).toBeLessThan(most);
      },
    );
  }

  withFuse("find takes fewer than there are directories", async () => {
    const { lines, roundTrips } = await run(nested(200), "--cache-for 60", "find m/d -type f");
    expect(lines).toBe(200);
    expect(roundTrips).toBeLessThan(30);
  });

  withFuse("git status takes far fewer than there are files", async () => {
    const script = `git init -q; git config core.checkStat minimal; git config core.trustCtime false
      find d -exec touch -d 2020-01-01 {} +; git add .; git -c user.name=a -c user.email=a@localhost commit -qm a; echo >new`;
    const prepare = (root) => execFileSync("sh", ["-ec", script], { cwd: root });
    const { lines, roundTrips } = await run(
      nested(300),
      "--cache-for 60",
      "cd m; git --no-optional-locks status -s",
      { prepare },
    );
    expect(lines).toBe(1);
    expect(roundTrips).toBeLessThan(120);
  });

  withFuse("tar takes one for each file", async () => {
    const { lines, roundTrips } = await run(flat(100), "--cache-for 60", "tar cf - m/d | tar tf -");
    expect(lines).toBe(101);
    expect(roundTrips).toBeLessThan(125);
  });

  withFuse("unpacking takes under eight for each file", async () => {
    const prepare = (_, cwd) => execFileSync("tar", ["cf", `${cwd}/a.tar`, "d"], { cwd: scratch(flat(30)) });
    const { root, roundTrips } = await run({}, "--cache-for 60", "tar xf a.tar -C m", { prepare });
    expect(readdirSync(`${root}/d`)).toHaveLength(30);
    expect(roundTrips).toBeLessThan(8 * 30);
  });
});
