/** Stats that begin together share their directories, and must tell the same as each would alone. */
import { expect, test } from "bun:test";
import { mkdirSync, readdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { together } from "../../../src/fs/async/batch.ts";
import { toBytes } from "../../../src/fs/bytes.ts";
import { coverDirectory, host } from "../../../src/fs/host/index.ts";
import { scratch } from "../../support/scratch.ts";

const outcome = (path) =>
  host.stat(path).then(
    ({ kind, id, size }) => ({ kind, id, size }),
    ({ code }) => code,
  );
const inOneBatch = (paths) => Promise.all(together(() => paths.map(outcome)));
const openDescriptors = () => readdirSync("/proc/self/fd").length;

test("every kind of path gets the answer that it gets alone, and no descriptor stays open", async () => {
  const root = scratch({ "d/a": "1", "d/b": "22", "d/e/": "", "dd/a": "333", "secret/a": "" });
  symlinkSync("../secret", `${root}/d/link`);
  writeFileSync(toBytes(`${root}/d/\udcff`), "4444");
  const found = ["d/a", "d/b", "dd/a", "d/e", "d/link", "d/\udcff"];
  const refused = {
    "d/none": "ENOENT",
    "none/a": "ENOENT",
    "none/b": "ENOENT",
    "d/a/x": "ENOTDIR",
    "d/link/a": "ENOTDIR",
    "d/..": "EINVAL",
    "d/": "EINVAL",
    "d/a\0": "EINVAL",
    "d/../secret/a": "EINVAL",
    [`d/${"n".repeat(300)}`]: "ENAMETOOLONG",
  };
  const paths = ["/", ...[...found, ...Object.keys(refused)].map((path) => `${root}/${path}`)];
  const alone = await Promise.all(paths.map(outcome));
  expect(alone.slice(1 + found.length)).toEqual(Object.values(refused));

  const before = openDescriptors();
  expect(await inOneBatch([...paths, ...paths])).toEqual([...alone, ...alone]);
  expect(openDescriptors()).toBe(before);
});

test("a directory that became a link after one batch is refused in the next", async () => {
  const root = scratch({ "d/a": "" });
  expect(await inOneBatch([`${root}/d/a`])).toMatchObject([{ kind: "file" }]);
  renameSync(`${root}/d`, `${root}/outside`);
  symlinkSync("outside", `${root}/d`);
  expect(await inOneBatch([`${root}/d/a`])).toEqual(["ENOTDIR"]);
});

test("a directory that one of our own mounts covers is not looked at by its name", async () => {
  const root = scratch({ "mount/a": "" });
  const paths = [`${root}/mount`, `${root}/mount/a`];
  const beneath = await inOneBatch(paths);
  const uncover = await coverDirectory(`${root}/mount`);
  try {
    renameSync(`${root}/mount`, `${root}/aside`);
    mkdirSync(`${root}/mount`);
    expect(await inOneBatch(paths)).toEqual(beneath);
  } finally {
    uncover();
  }
});

test("a batch ends even if its work throws", async () => {
  const root = scratch({ "d/a": "" });
  const before = openDescriptors();
  const work = () => {
    void outcome(`${root}/d/a`);
    throw new Error("halfway");
  };
  expect(() => together(work)).toThrow("halfway");
  expect(openDescriptors()).toBe(before);
});
