import { chmodSync } from "node:fs";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { conformance } from "../support/conformance.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { diod, L, PLAIN, remote, served, servedDirectory, U } from "./support.ts";

const UNIX_GAPS = {
  nanoseconds: "times are whole seconds",
  "rename-across": "a wstat renames within one directory",
  xattrs: "the dialect has no extended attributes",
  statfs: "the dialect has no statfs",
};
const ONLY_FILES = "the dialect has only files and directories";
const GAPS = {
  [L]: {},
  [U]: UNIX_GAPS,
  [PLAIN]: { ...UNIX_GAPS, symlinks: ONLY_FILES, hardlinks: ONLY_FILES, special: ONLY_FILES },
};

for (const dialect of [L, U, PLAIN]) {
  conformance(
    `a directory over ${dialect}`,
    async () => {
      const { path, root } = await servedDirectory();
      // Plain 9P2000 masks a new file's mode with its directory's.
      chmodSync(root, 0o777);
      return remote(path, { dialect });
    },
    {
      gaps: GAPS[dialect],
    },
  );
}

conformance("memory over 9P2000.L, cached, in small messages", async () =>
  remote((await served(new MemoryTree())).path, { cache: true, msize: 4096 }),
);

conformance(
  "diod",
  async () => {
    const root = scratch();
    return remote(await diod(root), { attachName: root });
  },
  {
    test: testUnless(missingPrograms("diod")),
    gaps: { "open-unlinked": "diod finds an open file by its old path" },
  },
);

conformance("a directory over 9P2000.L, cached for long", async () => {
  const tree = await remote((await servedDirectory()).path, { cacheFor: 60_000 });
  // As a bind does. From here on the extension is in use, and the cache drops only what it must.
  await tree.stat("/");
  await tree.list("/");
  return tree;
});

conformance(
  "diod, cached for long",
  async () => {
    const root = scratch();
    const tree = await remote(await diod(root), { attachName: root, cacheFor: 60_000 });
    await tree.stat("/");
    return tree;
  },
  {
    test: testUnless(missingPrograms("diod")),
    gaps: { "open-unlinked": "diod finds an open file by its old path" },
  },
);
