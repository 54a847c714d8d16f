/** What the namespace asks its stores to sync, and in which order. */
import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { FsError } from "../../src/fs/error.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { Namespace } from "../../src/namespace/namespace.ts";
import { createEmpty } from "../../src/session/apply.ts";
import { codeOf, get, put } from "../support/conformance.ts";
import { isolatedEnv } from "../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { binding } from "./support.ts";

/** A recursive union of two stores at the root. `log` gets their syncs, renames and removals. */
async function union(upperFiles, lowerFiles, onSync = async () => {}) {
  const log = [];
  const trees = {};
  let namespace = Namespace.HOST;
  for (const [name, files, flags] of [
    ["upper", upperFiles, "r"],
    ["lower", lowerFiles, "a"],
  ]) {
    const memory = new MemoryTree();
    for (const file of files) await createEmpty(memory, file);
    const note = (verb, paths) =>
      log.push(`${name} ${verb} ${paths.join(" ").replace(/\.frg-[\w-]+/, "temporary")}`);
    const tree = {
      ...forwarding(memory),
      sync: async (paths) => note("sync", paths) && onSync(paths),
      rename: (from, to) => memory.rename(from, to).then(() => void note("rename", [from, to])),
      remove: (path) => memory.remove(path).then(() => void note("remove", [path])),
    };
    trees[name] = memory;
    const store = { kind: "memory", name, tree };
    namespace = await namespace.bind({ ...binding(flags, name, "/"), verb: "ramfs" }, { store });
  }
  return { namespace, log, ...trees };
}

const forwarding = (tree) =>
  Object.fromEntries(
    ["stat", "list", "open", "create", "make", "readlink", "setattr"].map((verb) => [
      verb,
      tree[verb].bind(tree),
    ]),
  );

test("a file that crosses stores is synced, named and its name synced, before the original goes", async () => {
  const { namespace, log } = await union(["d/new"], ["d/f"]);
  await namespace.rename("/d/new", "/d/f");
  expect(log).toEqual([
    "lower sync /d/temporary",
    "lower rename /d/temporary /d/f",
    "lower sync / /d",
    "upper remove /d/new",
  ]);
});

test("the original stays if the new name cannot be synced", async () => {
  const failing = async (paths) => {
    if (paths.includes("/")) throw new FsError("EIO");
  };
  const { namespace, upper } = await union([], ["f"], failing);
  await put(upper, "/new", "kept");
  expect(await codeOf(namespace.rename("/new", "/f"))).toBe("EIO");
  expect(await get(upper, "/new")).toBe("kept");
});

test("the original stays if it is written while its copy is being synced", async () => {
  const made = await union(
    ["new"],
    ["f"],
    async (paths) => paths.includes("/") && put(made.upper, "/new", "late"),
  );
  expect(await codeOf(made.namespace.rename("/new", "/f"))).toBe("EBUSY");
  expect(await get(made.upper, "/new")).toBe("late");
});

test("a sync is one call for each store, and reaches the directories that a layer was given", async () => {
  const { namespace, log } = await union([], ["a/b/old"]);
  await put(namespace, "/a/b/new", "");
  await namespace.sync(["/a/b/new", "/a/b/old", "/a/b"]);
  expect(log).toEqual(["upper sync /a/b/new / /a /a/b", "lower sync /a/b/old / /a /a/b"]);
});

/** Syncing a bystander commits the first disk's journal, as its timer would. A copy of an image is then a cut. */
const CUT_AFTER_RENAME = `
  set -e
  for disk in up low; do truncate -s 8M $disk.img; mkfs.ext4 -q $disk.img; mkdir $disk; mount -o loop $disk.img $disk; done
  mkdir up/d low/d; echo new >up/d/new; echo old >low/d/f; sync -f up low
  frg -c 'bind -ar low up; mv up/d/new up/d/f'
  echo >up/bystander; sync up/bystander
  for disk in up low; do cp $disk.img $disk.cut; done
  for disk in up low; do umount $disk; mount -o loop $disk.cut $disk; done
  ls up/d; cat low/d/f
`;

testUnless(
  missingRoot() ??
    missingPrograms("mkfs.ext4", "unshare", "mount") ??
    (existsSync("/dev/loop-control") ? undefined : "needs loop devices"),
)("a rename between two disks survives a cut that only the removal reached", async () => {
  const cwd = scratch();
  const env = isolatedEnv(cwd);
  env.PATH += ":/usr/sbin:/sbin";
  const argv = ["unshare", "--mount", "--propagation", "private", "sh", "-c", CUT_AFTER_RENAME];
  const child = Bun.spawn(argv, { cwd, env, stderr: "pipe" });
  expect((await Promise.all([child.stdout.text(), child.stderr.text()])).join("")).toBe("new\n");
});
