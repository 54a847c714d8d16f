import { expect, test } from "bun:test";
import { readdirSync, readFileSync, renameSync, statSync, symlinkSync } from "node:fs";
import { host } from "../../src/fs/host/index.ts";
import { readOnly } from "../../src/fs/read-only.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { setattrRequest } from "../../src/ninep/wire/attributes.ts";
import { DirMode, LinuxOpen, NOFID } from "../../src/ninep/wire/constants.ts";
import { UNTOUCHED } from "../../src/ninep/wire/dir.ts";
import { missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { L, PLAIN, served, U, Wire } from "./support.ts";

/** An export with links that point at its sibling, which must come through every test untouched. */
async function exported(wrap = (tree) => tree) {
  const top = scratch({
    "outside/secret": "secret",
    "export/d/secret": "public",
    "export/f": "f",
    "export/to-directory": { link: "../outside" },
    "export/to-file": { link: "../outside/secret" },
  });
  const state = (directory) =>
    readdirSync(directory).map((name) => {
      const { mode, mtimeMs, nlink, size } = statSync(`${directory}/${name}`);
      return { name, mode, mtimeMs, nlink, size };
    });
  const before = state(`${top}/outside`);
  const expectUntouched = () => {
    expect(readdirSync(top).sort()).toEqual(["export", "outside"]);
    expect(state(`${top}/outside`)).toEqual(before);
    expect(readFileSync(`${top}/outside/secret`, "utf8")).toBe("secret");
  };
  return { top, expectUntouched, ...(await served(wrap(subtree(host, `${top}/export`)))) };
}

/** Every request that puts `name` into, or takes it out of, the directory `fid`. */
const namingRequests = (fid, name, file) => [
  ["Tlcreate", { fid, name, flags: 1 | LinuxOpen.TRUNC, mode: 0o644, gid: 0 }],
  ["Tmkdir", { fid, name, mode: 0o755, gid: 0 }],
  ["Tsymlink", { fid, name, target: "t", gid: 0 }],
  ["Tmknod", { fid, name, mode: 0o10644, major: 0, minor: 0, gid: 0 }],
  ["Tlink", { dfid: fid, fid: file, name }],
  ["Trename", { fid: file, dfid: fid, name }],
  ["Trenameat", { fid, oldname: name, newfid: 0, newname: "new" }],
  ["Trenameat", { fid: 0, oldname: "f", newfid: fid, newname: name }],
  ["Tunlinkat", { fid, name, flags: 0 }],
];

test.each(["../outside/secret", "d/secret", "/f", "f\0x", "..", ".", ""])(
  "the name %p is refused in every request",
  async (name) => {
    const { path, expectUntouched } = await exported();
    const [wire, plain] = [await Wire.attached(path), await Wire.attached(path, PLAIN)];
    for (const [type, fields] of namingRequests(0, name, await wire.walk("f"))) {
      expect([type, await wire.code(type, fields)]).toEqual([type, "EINVAL"]);
    }
    expect(await plain.code("Tcreate", { fid: 0, name, perm: 0o644, mode: 1 })).toBe("EINVAL");
    if (name !== "") {
      expect(await plain.code("Twstat", { fid: await plain.walk("f"), stat: { ...UNTOUCHED, name } })).toBe(
        "EINVAL",
      );
    }
    if (name !== "." && name !== "..") {
      expect(await wire.code("Twalk", { fid: 0, newfid: 1, wnames: ["d", name] })).toBe("EINVAL");
    }
    expectUntouched();
  },
);

test("an attach name is a directory within the export", async () => {
  const { path, top } = await exported();
  const wire = await Wire.versioned(path);
  const attach = (aname) => wire.code("Tattach", { fid: 0, afid: NOFID, uname: "root", aname });
  expect(await attach("../outside")).toBe("ENOENT");
  expect(await attach(`${top}/outside`)).toBe("ENOENT");
  expect(await attach("to-directory")).toBe("ENOTDIR");
  expect(await attach("f")).toBe("ENOTDIR");
  expect(await attach("d\0")).toBe("EINVAL");
  expect(await attach("ctl")).toBe("ENOENT");
  expect(await attach("/../..//d/./")).toBe("Rattach");
  expect(await wire.text(await wire.open("secret"))).toBe("public");
});

test.each([L, U, PLAIN])("on %s a symbolic link is never followed", async (dialect) => {
  const { path, expectUntouched } = await exported();
  const wire = await Wire.attached(path, dialect);
  expect(
    (await wire.ok("Twalk", { fid: 0, newfid: 1, wnames: ["to-directory", "secret"] })).wqids,
  ).toHaveLength(1);
  for (const link of ["to-file", "to-directory"])
    await expect(wire.open(link)).rejects.toMatchObject({ code: "ELOOP" });
  const fid = await wire.walk("to-file");
  if (dialect === L) {
    for (const changes of [{ size: 0 }, { mode: 0 }, { mtime: 0n }])
      await wire.send("Tsetattr", setattrRequest(fid, changes));
    await wire.send("Tlink", { dfid: 0, fid, name: "hard" });
    await wire.send("Tlcreate", {
      fid: await wire.walk(),
      name: "to-file",
      flags: 1 | LinuxOpen.TRUNC,
      mode: 0,
      gid: 0,
    });
  } else {
    for (const change of [{ length: 0 }, { mode: 0 }, { mtime: 0 }])
      await wire.send("Twstat", { fid, stat: { ...UNTOUCHED, ...change } });
  }
  expectUntouched();
});

test("a directory that is swapped for a link leads nowhere", async () => {
  const { path, top, expectUntouched } = await exported();
  const wire = await Wire.attached(path);
  const [directory, opened, inside, file] = [
    await wire.walk("d"),
    await wire.open("d"),
    await wire.walk("d/secret"),
    await wire.walk("f"),
  ];
  renameSync(`${top}/export/d`, `${top}/export/gone`);
  symlinkSync("../outside", `${top}/export/d`);
  const requests = [
    ...namingRequests(directory, "secret", file),
    ["Twalk", { fid: directory, newfid: 1, wnames: ["secret"] }],
    ["Tlopen", { fid: directory, flags: 0 }],
    ["Treaddir", { fid: opened, offset: 0n, count: 4096 }],
    ["Tlopen", { fid: inside, flags: 0 }],
    ["Tgetattr", { fid: inside, mask: 0n }],
    ["Tsetattr", setattrRequest(inside, { size: 0 })],
    ["Txattrwalk", { fid: inside, newfid: 2, name: "" }],
    ["Tremove", { fid: inside }],
  ];
  for (const [type, fields] of requests)
    expect([type, await wire.code(type, fields)]).toEqual([type, "ENOTDIR"]);
  expectUntouched();
});

test("the attached root can be neither removed nor renamed", async () => {
  const { path, expectUntouched } = await exported();
  const [wire, plain] = [await Wire.attached(path), await Wire.attached(path, PLAIN)];
  expect(await wire.code("Trename", { fid: 0, dfid: await wire.walk("d"), name: "x" })).toBe("EBUSY");
  expect(await plain.code("Twstat", { fid: 0, stat: { ...UNTOUCHED, name: "x" } })).toBe("EBUSY");
  expectUntouched();
});

test("no device can be made", async () => {
  const { path } = await exported();
  const [wire, unix] = [await Wire.attached(path), await Wire.attached(path, U)];
  expect(await wire.code("Tmknod", { fid: 0, name: "null", mode: 0o20666, major: 1, minor: 3, gid: 0 })).toBe(
    "EPERM",
  );
  expect(
    await unix.code("Tcreate", { fid: 0, name: "null", perm: DirMode.DEVICE, mode: 0, extension: "c 1 3" }),
  ).toBe("EPERM");
});

testUnless(missingRoot())("a device is described, but not opened", async () => {
  const { path, top } = await exported();
  await host.make(`${top}/export/null`, { kind: "character", mode: 0o666, rdev: 0x103 });
  const [wire, unix] = [await Wire.attached(path), await Wire.attached(path, U)];
  expect(await wire.ok("Tgetattr", { fid: await wire.walk("null"), mask: 0n })).toMatchObject({
    mode: 0o20666,
    rdev: 0x103,
  });
  expect((await unix.ok("Tstat", { fid: await unix.walk("null") })).stat.extension).toBe("c 1 3");
  await expect(wire.open("null")).rejects.toMatchObject({ code: "EPERM" });
});

test("a read-only export refuses every change", async () => {
  const { path, top } = await exported(readOnly);
  const wire = await Wire.attached(path);
  const [directory, file, opened] = [await wire.walk("d"), await wire.walk("f"), await wire.open("f")];
  const requests = [
    ...namingRequests(directory, "secret", file),
    ["Tlopen", { fid: file, flags: 1 }],
    ["Tlopen", { fid: file, flags: LinuxOpen.TRUNC }],
    ["Tsetattr", setattrRequest(opened, { mode: 0 })],
    ["Tremove", { fid: file }],
  ];
  for (const [type, fields] of requests)
    expect([type, await wire.code(type, fields)]).toEqual([type, "EROFS"]);
  expect(readFileSync(`${top}/export/f`, "utf8")).toBe("f");
});
