import { expect, onTestFinished } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { createNamespace, SyntheticTree, subtree } from "../../src/index.ts";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { missingVm, mountFromLinux } from "./kernel/vm.ts";
import { never, served } from "./support.ts";

const VERSIONS = { L: "9p2000.L", u: "9p2000.u", classic: "9p2000" };
const EMULATION_PATIENCE_MS = 300_000;

/** A shell that serves a plain directory and a union for each dialect. */
async function servingShell() {
  const each = Object.keys(VERSIONS);
  const files = each.flatMap((name) => [
    [`plain-${name}/`, ""],
    ...["first", "second"].flatMap((layer) => [
      [`${layer}-${name}/shared`, layer],
      [`${layer}-${name}/in-${layer}`, layer],
    ]),
  ]);
  const root = scratch(Object.fromEntries(files));
  const script = `for (d in ${each.join(" ")}) { bind -c first-$d union-$d; bind -a second-$d union-$d }; serve unix!socket .`;
  const shell = Bun.spawn([FRG, "-c", script], { cwd: root, env: isolatedEnv() });
  onTestFinished(() => shell.kill("SIGKILL"));
  await eventually(() => existsSync(`${root}/socket`));
  return { root, socket: `${root}/socket` };
}

async function servingLibrary() {
  const [namespace, root] = [createNamespace(), scratch()];
  let [count, readers] = [0, 0];
  const block = (signal) => {
    readers++;
    signal.addEventListener("abort", () => readers--);
    return never();
  };
  const live = new SyntheticTree()
    .file("count", { read: () => `${++count}\n` })
    .file("readers", { read: () => `${readers}\n` })
    .file("never", { next: block })
    .file("ctl", {
      write: () => namespace.bind(new SyntheticTree().file("later", "arrived"), root, { position: "after" }),
    });
  await namespace.bind(live, `${root}/live`, { create: true });
  return (await served(subtree(namespace, root))).path;
}

testUnless(missingVm())(
  "Linux mounts a directory and a union in each dialect, and works in them",
  async () => {
    const { root, socket } = await servingShell();
    const mount = (name, version, ...scripts) => ({
      name,
      socket,
      options: `version=${version},aname=${name}`,
      scripts,
    });
    const mounts = [
      ...Object.entries(VERSIONS).flatMap(([name, version]) => [
        mount(`plain-${name}`, version, "everyday.sh"),
        // A small msize makes a listing take several replies.
        mount(`union-${name}`, `${version},msize=8192`, "union.sh", "everyday.sh"),
      ]),
      {
        name: "cached",
        socket,
        options: "trans=tcp,port=5640,version=9p2000.L,msize=1048576,aname=plain-L,cache=mmap",
        scripts: ["cached.sh"],
      },
      {
        name: "library",
        socket: await servingLibrary(),
        options: "version=9p2000.L,msize=4096",
        scripts: ["synthetic.sh"],
      },
    ];
    const { results, log } = await mountFromLinux(mounts);
    for (const { name } of mounts) expect(results[name]?.status, log).toBe(0);
    for (const name of Object.keys(VERSIONS)) {
      expect(results[`union-${name}`].output).toContain("ok open-unlinked");
      expect(readFileSync(`${root}/first-${name}/moved`, "utf8")).toBe("edited\n");
    }
  },
  EMULATION_PATIENCE_MS,
);
