import { describe, expect, onTestFinished, test } from "bun:test";
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect, SyntheticTree, serve } from "../../src/index.ts";
import { NOFID } from "../../src/ninep/wire/constants.ts";
import { get } from "../support/conformance.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { certificates } from "./certificates.ts";
import { meddler } from "./mock.ts";
import { L, PLAIN, remote, served, U, Wire } from "./support.ts";

const KEY = "correct horse battery staple";
const tree = new SyntheticTree().file("/f", "private").directory("/d");
const keyed = (limits) => served(tree, { key: Buffer.from(KEY), limits });
const keyFile = (contents) => `${scratch({ key: contents })}/key`;

describe("a key", () => {
  test.each([L, U, PLAIN])("admits a client of %s, and never crosses the wire", async (dialect) => {
    const seen = await meddler((await keyed()).path);
    expect(await get(await remote(seen.path, { dialect, keyFile: keyFile(KEY) }), "/f")).toBe("private");
    expect(Buffer.concat(seen.traffic).includes(KEY)).toBe(false);
  });

  test("is the same however an editor saved it", async () => {
    expect((await remote((await keyed()).path, { keyFile: keyFile(`\ufeff${KEY}\r\n`) })).up).toBe(true);
  });

  test("that is absent, wrong, empty or unreadable is named as the cause", async () => {
    const { path } = await keyed();
    await expect(remote(path)).rejects.toThrow("the server asks for a key");
    await expect(remote(path, { keyFile: keyFile("wrong") })).rejects.toThrow("the server has another key");
    await expect(remote(path, { keyFile: keyFile("\n") })).rejects.toThrow("the key is empty");
    await expect(remote(path, { keyFile: `${scratch()}/lost` })).rejects.toThrow("/lost: no such file");
  });

  test("must be proven by the server too", async () => {
    const options = { keyFile: keyFile(KEY) };
    await expect(remote((await served(tree)).path, options)).rejects.toThrow("the server has no key");
    const reply = (message, { offset }) => void (offset === 32 && message.data.fill(0));
    await expect(remote((await meddler((await keyed()).path, { reply })).path, options)).rejects.toThrow(
      "could not prove",
    );
  });

  async function challenged(wire, afid) {
    await wire.ok("Tauth", { afid, uname: "glenda", aname: "" });
    const { data: challenge } = await wire.ok("Tread", { fid: afid, offset: 0, count: 100 });
    const nonce = Buffer.alloc(32);
    return Buffer.concat([
      nonce,
      createHmac("sha256", KEY).update("frg client").update(challenge).update(nonce).digest(),
    ]);
  }
  const answer = (wire, fid, data) => wire.code("Twrite", { fid, offset: 0, data });
  const attach = (wire, afid, aname = "") => wire.code("Tattach", { fid: 0, afid, uname: "glenda", aname });

  test("is proven as the docs say, for the names given in Tauth", async () => {
    const wire = await Wire.versioned((await keyed()).path);
    const proof = await challenged(wire, 1);
    expect([await attach(wire, NOFID), await attach(wire, 1)]).toEqual(["EACCES", "EACCES"]);
    expect(await wire.code("Twalk", { fid: 1, newfid: 2, wnames: [] })).toBe("EBADF");
    expect(await answer(wire, 1, proof)).toBe("Rwrite");
    expect([await attach(wire, 1, "d"), await attach(wire, 1)]).toEqual(["EACCES", "Rattach"]);
  });

  test("gets one try for each challenge, and an old answer fits no other", async () => {
    const wire = await Wire.versioned((await keyed()).path);
    const [first, second] = [await challenged(wire, 1), await challenged(wire, 2)];
    expect([await answer(wire, 2, first), await answer(wire, 2, second), await attach(wire, 2)]).toEqual(
      Array(3).fill("EACCES"),
    );
    expect(await answer(wire, 1, first.subarray(0, 32))).toBe("EACCES");
  });

  test("must be proven in time", async () => {
    const { path, server } = await keyed({ authenticationMs: 50 });
    await new Wire(path).closed;
    expect(server.counters.clients).toBe(0);
  });
});

describe("TLS", () => {
  const withOpenssl = testUnless(missingPrograms("openssl"));

  async function tls(name, clientCa) {
    const directory = certificates();
    const read = (file) => readFileSync(`${directory}/${file}`);
    const identity = {
      cert: read(`${name}.pem`),
      key: read(`${name}.key`),
      clientCa: clientCa && read(clientCa),
    };
    const service = await serve(tree, "tls!127.0.0.1!0", { tls: identity, noAuth: !clientCa });
    onTestFinished(service.close);
    const fetch = async (files) => {
      const options = Object.entries(files).map(([option, file]) => [option, `${directory}/${file}`]);
      const client = await connect(service.address, Object.fromEntries(options));
      return client.readText("/f").finally(() => client.close());
    };
    return { fetch, service, read };
  }

  withOpenssl("a client takes only a certificate that its authority signed", async () => {
    const { fetch } = await tls("server");
    expect(await fetch({ caFile: "ca.pem" })).toBe("private");
    await expect(fetch({})).rejects.toThrow("certificate is not trusted");
    await expect((await tls("stranger")).fetch({ caFile: "ca.pem" })).rejects.toThrow(
      "certificate is not trusted",
    );
  });

  withOpenssl("a client takes no certificate that is for another name", async () => {
    await expect((await tls("client")).fetch({ caFile: "ca.pem" })).rejects.toThrow(
      "certificate is not trusted",
    );
  });

  withOpenssl("a server with a client authority admits only whom it signed", async () => {
    const { fetch, service } = await tls("server", "ca.pem");
    const as = (name) => ({ caFile: "ca.pem", certFile: `${name}.pem`, certKeyFile: `${name}.key` });
    await expect(fetch({ caFile: "ca.pem" })).rejects.toThrow("client certificate");
    await expect(fetch(as("stranger"))).rejects.toThrow("client certificate");
    expect(service.counters.messages).toBe(0);
    expect(await fetch(as("client"))).toBe("private");
  });

  withOpenssl("a server does not start with a key that is not its certificate's", async () => {
    const { read } = await tls("server");
    const start = (cert, key) => serve(tree, "tls!127.0.0.1!0", { tls: { cert, key }, noAuth: true });
    await expect(start(read("server.pem"), read("client.key"))).rejects.toThrow("does not belong to its key");
    await expect(start("nonsense", read("client.key"))).rejects.toThrow("the certificate is not valid");
  });
});
