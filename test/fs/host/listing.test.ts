import { expect, test } from "bun:test";
import { openSync } from "node:fs";
import { host } from "../../../src/fs/host/index.ts";
import { addCover } from "../../../src/fs/host/mounts.ts";
import { scratch } from "../../support/scratch.ts";

test("a long listing does not look into a mount that frg makes while it is under way", async () => {
  const root = scratch(Object.fromEntries(Array.from({ length: 10_000 }, (_, index) => [`${index}/`, ""])));
  const { name } = (await host.list(root)).at(-1);
  const listing = host.list(root, { stats: true });
  const uncover = addCover(`${root}/${name}`, openSync(`${root}/${name}`, "r"));
  const entries = await listing.finally(uncover);
  expect(entries.filter(({ stat }) => !stat).map((entry) => entry.name)).toEqual([name]);
});
