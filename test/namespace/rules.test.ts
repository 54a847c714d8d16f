import { expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { FRG, frg, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { transcript } from "../support/transcript.ts";

const PATHS = ["x/both", "x/onlyx", "x/sub/fromx", "y/both", "y/onlyy", "y/sub/fromy", "z/onlyz", "file"];
const files = { ...Object.fromEntries(PATHS.map((path) => [path, `${path}\n`])), link: { link: "y" } };

transcript(`${import.meta.dir}/rules.txt`, { files });

test("odd names stay data through a glob, bind, ns and a fresh shell", () => {
  const cwd = scratch({ "target/": "" });
  const name = Buffer.from("odd -'a\nb\x1b[m \xff*", "latin1");
  const directory = Buffer.concat([Buffer.from(`${cwd}/`), name]);
  mkdirSync(directory);
  writeFileSync(Buffer.concat([directory, Buffer.from("/"), name]), "found\n");
  const run = (...args) => Bun.spawnSync([FRG, ...args], { cwd, env: isolatedEnv() });
  run("-c", "bind odd* target; ns >saved.frg");
  const { stdout, stderr } = run("-c", ". ./saved.frg; ls target; cat target/*");
  expect([stdout.toString("latin1"), stderr.toString()]).toEqual([`${name.toString("latin1")}\nfound\n`, ""]);
});

test("ns and layers have JSON forms", async () => {
  const cwd = scratch(files);
  const json = async (command) =>
    JSON.parse((await frg(["-c", `mount -b --read-only x y top; ${command}`], { cwd })).stdout);
  const plain = { recursive: false, cow: false, changes: 0, down: false };
  expect(await json("ns --json")).toEqual({
    cwd,
    commands: [`mount -b --read-only ${cwd}/x ${cwd}/y top`, `cd ${cwd}`],
    mounts: [
      {
        target: `${cwd}/y`,
        layers: [
          { ...plain, kind: "mount", source: `${cwd}/x`, name: "top", create: false, readOnly: true },
          { ...plain, kind: "base", source: `${cwd}/y`, name: null, create: true, readOnly: false },
        ],
      },
    ],
  });
  expect(await json("layers --json y/both")).toEqual([
    { path: `${cwd}/x/both`, kind: "file", target: `${cwd}/y`, layer: 1, source: `${cwd}/x`, readOnly: true },
    {
      path: `${cwd}/y/both`,
      kind: "file",
      target: `${cwd}/y`,
      layer: 2,
      source: `${cwd}/y`,
      readOnly: false,
    },
  ]);
});
