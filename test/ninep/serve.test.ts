import { describe, expect, onTestFinished, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { connect, SyntheticTree } from "../../src/index.ts";
import { encode } from "../../src/ninep/wire/codec.ts";
import { eventually, FRG, frg, isolatedEnv } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { certificates } from "./certificates.ts";
import { meddler } from "./mock.ts";
import { diod, never, served } from "./support.ts";

/** Starts frg, and gathers its standard error. */
function start(args, cwd) {
  const child = Bun.spawn([FRG, ...args], { cwd, env: isolatedEnv(), stdin: "pipe", stderr: "pipe" });
  onTestFinished(() => child.kill("SIGKILL"));
  const running = { child, stderr: "" };
  (async () => {
    for await (const chunk of child.stderr) running.stderr += Buffer.from(chunk).toString();
  })();
  return running;
}

async function listening(args, cwd) {
  const server = start(["serve", ...args], cwd);
  return eventually(() => /listening on (\S+)\n/.exec(server.stderr)?.[1]);
}

const script = (text, options) => frg(["-c", text], options);

test("a connected client sees later binds, one on the exported directory too", async () => {
  const root = scratch({ "top/sub/": "", "a/from-a": "", "b/from-b": "" });
  const { child } = start([], root);
  const type = (line) => child.stdin.write(`${line}\n`) && child.stdin.flush();
  type("serve unix!socket top &");
  await eventually(() => existsSync(`${root}/socket`));
  const client = await connect(`${root}/socket`);
  const lists = (path, expected) =>
    eventually(async () => (await client.list(path)).map(({ name }) => name).join() === expected);
  type("bind a top/sub");
  await lists("/sub", "from-a");
  type("bind -a b top");
  await lists("/", "from-b,sub");
  child.stdin.end();
  expect(await child.exited).toBe(0);
  expect(existsSync(`${root}/socket`)).toBe(false);
});

test("the command after serve & finds the server listening, or its failure reported", async () => {
  const cwd = scratch({ "d/f": "text" });
  expect(await script("serve unix!s d & mount -c s n; cat n/f", { cwd })).toEqual({
    stdout: "text",
    stderr: "",
    code: 0,
  });
  expect((await script("serve unix!s missing & echo next >[1=2]", { cwd })).stderr).toMatch(
    /no such file.*\nnext\n/,
  );
});

test("frg serve traces with -v, keeps to --read-only, and clears its socket on a signal", async () => {
  const root = scratch({ "d/f": "text" });
  const server = start(["serve", "-v", "--read-only", "unix!socket", "d"], root);
  await eventually(() => existsSync(`${root}/socket`));
  const result = await script("mount -c socket n; cat n/f; echo x >n/f", { cwd: root });
  expect(result).toMatchObject({
    stdout: "text",
    stderr: expect.stringContaining("read-only file system"),
    code: 1,
  });
  await eventually(() => /^9p 1 <- Twalk tag=\d+ fid=0 newfid=\d+ wnames=\["f"\]$/m.test(server.stderr));
  server.child.kill("SIGTERM");
  await server.child.exited;
  expect(existsSync(`${root}/socket`)).toBe(false);
});

test.each([
  ["tcp!127.0.0.1!0", 2, "--key FILE, or say --no-auth"],
  ["--tls-cert f tls!127.0.0.1!0", 2, "--tls-ca FILE, or say --no-auth"],
  ["--no-auth tls!127.0.0.1!0", 2, "needs --tls-cert"],
  ["--tls-ca f tcp!127.0.0.1!0", 2, "need a tls!"],
  ["--no-auth --key f unix!s", 2, "cannot go with"],
  ["--no-auth tcp!!0", 2, "write the address as tcp!HOST!PORT"],
  ["s", 2, "an address is unix!PATH"],
  ["--key empty unix!s", 1, "empty: the key is empty"],
  ["unix!f", 1, "not a socket is in the way"],
  ["unix!missing/s", 1, "no such file or directory"],
  ["unix!s f", 1, "f: not a directory"],
])("serve %s is refused", async (line, code, cause) => {
  const cwd = scratch({ f: "kept", empty: "" });
  expect(await frg(["serve", ...line.split(" ")], { cwd })).toMatchObject({
    code,
    stderr: expect.stringContaining(cause),
  });
  expect(readdirSync(cwd).sort()).toEqual(["empty", "f"]);
});

test("a key admits a mount over TCP, and reaches neither ns nor the session's files", async () => {
  const secret = randomBytes(16).toString("hex");
  const [cwd, env] = [scratch({ "d/f": "far\n", key: `${secret}\n`, "u/near": "" }), isolatedEnv()];
  const address = await listening(["--key", "key", "tcp!127.0.0.1!0", "d"], cwd);
  const result = await script(
    `mount -a --key key ${address} u; ls u; ns; grep -r ${secret} $FRG_RUNTIME_DIR`,
    { cwd, env },
  );
  expect(result.stdout).toStartWith("f\nnear\n");
  expect(result.stdout).toContain(`--key ${cwd}/key ${address}`);
  expect(result.stdout).not.toContain(secret);
  expect((await script(`mount ${address} u`, { cwd })).stderr).toContain("asks for a key");
});

testUnless(missingPrograms("openssl"))(
  "serve and mount meet over TLS, each verifying the other",
  async () => {
    const cwd = certificates();
    const identity = (name) => `--tls-cert ${name}.pem --tls-key ${name}.key --tls-ca ca.pem`;
    const address = await listening(
      [...identity("server").split(" "), "tls!127.0.0.1!0", scratch({ f: "far" })],
      cwd,
    );
    expect(await script(`mount -c ${identity("client")} ${address} n; cat n/f`, { cwd })).toMatchObject({
      stdout: "far",
      code: 0,
    });
  },
);

describe("over standard input and output", () => {
  test("exec! carries a large file both ways", async () => {
    const data = randomBytes(6_000_000);
    const cwd = scratch({ "d/far": data, near: data });
    const result = await script("mount -c 'exec!frg serve - d' n; cp n/far fetched; cp near n/sent", { cwd });
    expect(result).toMatchObject({ stderr: "", code: 0 });
    for (const name of ["fetched", "d/sent"]) expect(readFileSync(`${cwd}/${name}`).equals(data)).toBe(true);
  });

  test("ssh! runs frg serve - by way of ssh", async () => {
    const cwd = scratch({
      "bin/ssh": { script: '#!/bin/sh\necho "$@" >&2; shift 2; exec "$@"\n' },
      "d/f": "far",
    });
    const env = isolatedEnv();
    env.PATH = `${cwd}/bin:${env.PATH}`;
    const result = await script(`mount -c ssh!box n ${cwd}/d; cat n/f`, { cwd, env });
    expect(result).toEqual({ stdout: "far", stderr: "-T box frg serve -\n", code: 0 });
  });

  test("a program that speaks no 9P is named", async () => {
    expect((await script("mount -c exec!true n")).stderr).toContain("exec!true: the server hung up");
    expect((await script("mount -c 'exec!echo Welcome; cat' n")).stderr).toContain(
      'printed text instead of 9P: "Welcome"',
    );
  });

  test("serve - answers what it was sent, and fails on what is not 9P", async () => {
    const input = encode({ type: "Tversion", tag: 1, msize: 8192, version: "9P2000" });
    expect(await frg(["serve", "-"], { input })).toMatchObject({
      stdout: expect.stringContaining("9P2000"),
      code: 0,
    });
    expect(await frg(["serve", "-"], { input: "hello there\n" })).toMatchObject({
      stderr: expect.stringContaining("malformed"),
      code: 1,
    });
  });
});

testUnless(missingPrograms("diod"))("diod's files join a union", async () => {
  const cwd = scratch({ "far/a": "far\n", "near/b": "" });
  const socket = await diod(`${cwd}/far`);
  const result = await script(
    `mount -bc ${socket} near ${cwd}/far; ls near; echo new >near/c; cat near/a far/c`,
    { cwd },
  );
  expect(result).toEqual({ stdout: "a\nb\nfar\nnew\n", stderr: "", code: 0 });
});

test("Ctrl-C on a blocked read flushes it", async () => {
  const seen = await meddler((await served(new SyntheticTree().file("/events", { next: never }))).path);
  const { child } = start(["-c", `mount -c ${seen.path} n; cat n/events`], scratch());
  await eventually(() => seen.sent("Tread").length > 0);
  child.kill("SIGINT");
  expect(await child.exited).toBe(130);
  await eventually(() => seen.sent("Tflush").length > 0);
});
