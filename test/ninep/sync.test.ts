import { expect, test } from "bun:test";
import { FsError } from "../../src/fs/error.ts";
import { host } from "../../src/fs/host/index.ts";
import { closing } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { LinuxOpen } from "../../src/ninep/wire/constants.ts";
import { codeOf, mkdir, put } from "../support/conformance.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { meddler } from "./mock.ts";
import { diod, L, overriding, PLAIN, remote, served, U, Wire } from "./support.ts";

/** Serves /d/f, and records what is synced. */
async function recording(outcome = async () => {}) {
  const [memory, synced] = [new MemoryTree(), []];
  await mkdir(memory, "/d");
  await put(memory, "/d/f", "");
  const sync = (paths) => synced.push(...paths) && outcome();
  const open = async (path, access) =>
    overriding(await memory.open(path, access), { sync: () => sync([path]) });
  return { synced, path: (await served(overriding(memory, { sync, open }))).path };
}

test.each([L, U, PLAIN])("files, directories and O_SYNC writes are synced on %s", async (dialect) => {
  const { path, synced } = await recording();
  const tree = await remote(path, { dialect });
  await tree.sync(["/d", "/d/f"]);
  expect(synced.splice(0).sort()).toEqual(["/d", "/d/f"]);
  await closing(await tree.open("/d/f", { write: true, sync: true }), async (file) => {
    await file.write(Buffer.from("x"), 0);
    expect(synced).toEqual(["/d/f"]);
  });
});

test.each([L, U, PLAIN])("a failed sync is reported on %s", async (dialect) => {
  const { path } = await recording(() => Promise.reject(new FsError("EIO")));
  expect(await codeOf((await remote(path, { dialect })).sync(["/d"]))).toBe("EIO");
});

test.each(["SYNC", "DSYNC"])(
  "the server syncs an open directory, and each write under O_%s",
  async (flag) => {
    const { path, synced } = await recording();
    const wire = await Wire.attached(path);
    await wire.ok("Tfsync", { fid: await wire.open("d") });
    await wire.ok("Twrite", {
      fid: await wire.open("d/f", 1 | LinuxOpen[flag]),
      offset: 0,
      data: Buffer.from("x"),
    });
    expect(synced).toEqual(["/d", "/d/f"]);
  },
);

testUnless(missingPrograms("diod"))(
  "diod syncs files and directories, and no FIFO is opened for it",
  async () => {
    const root = scratch({ "d/f": "", link: { link: "d" } });
    await host.make(`${root}/fifo`, { kind: "fifo", mode: 0o600, rdev: 0 });
    const seen = await meddler(await diod(root));
    await (await remote(seen.path, { attachName: root })).sync(["/", "/d/f", "/link", "/fifo"]);
    expect(seen.sent("Tfsync")).toHaveLength(2);
  },
);
