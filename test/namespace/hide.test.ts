import { expect, test } from "bun:test";
import { readFileSync, renameSync } from "node:fs";
import { connect, createNamespace, serve, subtree } from "../../src/index.ts";
import { home } from "../session/support.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { FRG, frg, isolatedEnv } from "../support/frg.ts";
import { missingPrivateMounts, PRIVATE_MOUNTS, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { transcript } from "../support/transcript.ts";
import { world } from "./support.ts";

const PATHS = ["p/.env", "p/keep", "p/d/secret", "p/d/keep", "p/d/e/.env"];
const files = {
  ...Object.fromEntries(PATHS.map((path) => [path, `${path}\n`])),
  "q/": "",
  link: { link: "p/d/secret" },
};

transcript(`${import.meta.dir}/hide.txt`, { files });

test("no operation of a tree reaches a hidden file", async () => {
  const { root, view, tree, hide } = world(files);
  await hide("/p/d/secret");
  const secret = "/p/d/secret";
  const unnamed = await tree.createUnnamed("/p/d", 0o600, { write: true });
  const attempts = {
    ENOENT: [
      () => tree.stat(secret),
      () => tree.open(secret, { write: true, truncate: true }),
      () => tree.readlink(secret),
      () => tree.remove(secret),
      () => tree.setattr(secret, { size: 0 }),
      () => tree.xattrs.list(secret),
      () => tree.rename(secret, "/q/out"),
      () => tree.exchange("/p/keep", secret),
      () => tree.make("/q/out", { kind: "hardlink", existing: secret }),
    ],
    EACCES: [
      () => tree.create(secret, 0o600, { write: true }),
      () => mkdir(tree, secret),
      () => tree.make(secret, { kind: "hardlink", existing: "/p/keep" }),
      () => tree.linkOpen(unnamed, secret),
      () => tree.rename("/p/keep", secret),
      () => view.current.hostPath(root + secret),
    ],
    EBUSY: [
      () => tree.rename("/p", "/out"),
      () => tree.rename("/p/d", "/q"),
      () => tree.exchange("/q", "/p/d"),
    ],
  };
  for (const [code, list] of Object.entries(attempts))
    for (const attempt of list)
      expect([String(attempt), await codeOf(attempt())]).toEqual([String(attempt), code]);
  await unnamed.close();
  expect(readFileSync(root + secret, "utf8")).toBe("p/d/secret\n");
});

test("a link in a hidden directory is not followed", async () => {
  const { root, view, hide } = world({ "d/link": { link: "../elsewhere" }, elsewhere: "" });
  await hide("/d");
  expect(await view.resolve(`${root}/d/link`)).toBe(`${root}/d/link`);
});

test("the library hides a name that is still to come, also from a 9P client", async () => {
  const root = scratch(files);
  const namespace = createNamespace();
  await namespace.hide(`${root}/q/later`);
  await namespace.hide(`${root}/p`, { name: ".e?v" });
  const service = await serve(subtree(namespace, root), `unix!${scratch()}/socket`);
  const { tree, close } = await connect(service.address).then((client) => ({
    tree: client.tree,
    close: () => client.close(),
  }));
  try {
    expect(await names(tree, "/p")).toEqual(["d", "keep"]);
    expect([await codeOf(get(tree, "/p/.env")), await codeOf(put(tree, "/q/later", ""))]).toEqual([
      "ENOENT",
      "EACCES",
    ]);
    await namespace.unmount(`${root}/p`, ".e?v");
    expect(await get(tree, "/p/.env")).toBe("p/.env\n");
  } finally {
    await close();
    service.close();
  }
});

test("a hide that came through ctl is recovered, though its file was missing then", async () => {
  const { root, run, shell } = home(files);
  const { id, socket, ask, crash } = await shell();
  const control = await connect(`unix!${socket}`, { attachName: "ctl" });
  await control.write("/ctl", "hide -q nothing p/d/secret p/keep\nhide --name .env p\nunmount p/keep\n");
  await control.close();
  expect(await ask("ls -A p p/d")).toBe("p:\nd\nkeep\n\np/d:\ne\nkeep\n");
  await crash();
  renameSync(`${root}/p/d/secret`, `${root}/q/away`);
  const script = "host /bin/mv q/away p/d/secret; ls -A p p/d";
  expect(await run("session", "--recover", id, "-c", script)).toEqual({
    stdout: "p:\nd\nkeep\n\np/d:\ne\nkeep\n",
    stderr: "",
    code: 0,
  });
});

test("ns --json lists what is hidden", async () => {
  const cwd = scratch(files);
  const { stdout } = await frg(["-c", "hide p/keep; hide --name .env p; ns --json"], { cwd });
  expect(JSON.parse(stdout).hidden).toEqual([
    { path: `${cwd}/p/keep` },
    { path: `${cwd}/p`, pattern: ".env" },
  ]);
});

testUnless(missingPrivateMounts())(
  "a file is hidden under each of the host's mounts of its directory",
  async () => {
    const script = `mount --bind p q; mount -t tmpfs tmpfs q/d; echo other >q/d/secret
    "$0" -c 'hide p/keep p/d/secret; hide --name .env q; ls -A p q; cat q/d/secret'`;
    const cwd = scratch(files);
    const env = isolatedEnv(scratch());
    const child = Bun.spawn([...PRIVATE_MOUNTS, "sh", "-ec", script, FRG], { cwd, env });
    expect(await child.stdout.text()).toBe("p:\nd\n\nq:\nd\nother\n");
  },
);

testUnless(missingPrivateMounts())(
  "and so are the host's mounts of a hidden directory or its parts",
  async () => {
    const script = `mount --bind a whole; mount --bind a/d part; mount --bind a/d/f file
    for hide in a '--name f a' '--name d a' whole; do "$0" -c "hide $hide; echo * part/*"; done`;
    const cwd = scratch({ "a/d/f": "", "whole/": "", "part/": "", file: "" });
    const env = isolatedEnv(scratch());
    const child = Bun.spawn([...PRIVATE_MOUNTS, "sh", "-ec", script, FRG], { cwd, env });
    expect(await child.stdout.text()).toBe(
      "* part/*\na part whole part/*\na whole part/*\nfile part part/f\n",
    );
  },
);

testUnless(missingPrivateMounts())("but another file that is bound in its place is not", async () => {
  const script = `mount --bind a b
    "$0" -c 'bind x a; hide a/f; cat b/f'
    "$0" -c 'bind x b; hide a/f; cat b/f'
    "$0" -c 'bind --cow b b; hide a/f; ls b'
    "$0" -c 'hide --name f a; ls b'`;
  const cwd = scratch({ "a/f": "real\n", "b/": "", "x/f": "other\n" });
  const child = Bun.spawn([...PRIVATE_MOUNTS, "sh", "-ec", script, FRG], {
    cwd,
    env: isolatedEnv(scratch()),
  });
  expect(await child.stdout.text()).toBe("real\nother\n");
});

test("a step that is replayed keeps rc's meaning of a class", async () => {
  const { hide, tree } = world({ "p/!": "", "p/x": "", "p/y": "" });
  await hide("/p", "[!x]");
  expect(await names(tree, "/p")).toEqual(["y"]);
});
