import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { fromBytes } from "../../src/fs/bytes.ts";
import { ERROR_CODES, FsError } from "../../src/fs/error.ts";
import { FrameReader } from "../../src/ninep/transport/frame-reader.ts";
import { decode, encode } from "../../src/ninep/wire/codec.ts";
import { UNTOUCHED } from "../../src/ninep/wire/dir.ts";
import { errorOf, errorReply } from "../../src/ninep/wire/errors.ts";
import * as fields from "../../src/ninep/wire/fields.ts";
import { MESSAGES } from "../../src/ninep/wire/messages.ts";
import { describe as describeMessage } from "../../src/ninep/wire/trace.ts";
import { L, PLAIN, U } from "./support.ts";

const options = { seed: 2000, numRuns: 1500 };
const hex = (text) => Buffer.from(text.replace(/\s/g, ""), "hex");
const qid = { type: 0x80, version: 2, path: 0x0102030405060708n };
const QID = "80 02000000 0807060504030201";
const stat = {
  type: 1,
  dev: 2,
  qid,
  mode: 0x800001ed,
  atime: 3,
  mtime: 4,
  length: 5,
  name: "n",
  uid: "u",
  gid: "g",
  muid: "m",
};
const STAT = `0100 02000000 ${QID} ed010080 03000000 04000000 0500000000000000 01006e 010075 010067 01006d`;

/** Worked out by hand from intro(5), stat(5) and the descriptions of the two extensions. */
const VECTORS = [
  [
    PLAIN,
    { type: "Tversion", tag: 0xffff, msize: 8192, version: "9P2000" },
    "13000000 64 ffff 00200000 0600 395032303030",
  ],
  [
    PLAIN,
    { type: "Tattach", tag: 1, fid: 2, afid: 0xffffffff, uname: "u", aname: "" },
    "14000000 68 0100 02000000 ffffffff 010075 0000",
  ],
  [
    U,
    { type: "Tauth", tag: 1, afid: 2, uname: "u", aname: "a", nuname: 1000 },
    "15000000 66 0100 02000000 010075 010061 e8030000",
  ],
  [PLAIN, { type: "Rerror", tag: 1, ename: "no" }, "0b000000 6b 0100 0200 6e6f"],
  [U, { type: "Rerror", tag: 1, ename: "no", errno: 2 }, "0f000000 6b 0100 0200 6e6f 02000000"],
  [PLAIN, { type: "Tflush", tag: 2, oldtag: 1 }, "09000000 6c 0200 0100"],
  [
    PLAIN,
    { type: "Twalk", tag: 1, fid: 0, newfid: 1, wnames: ["é", ".."] },
    "19000000 6e 0100 00000000 01000000 0200 0200c3a9 02002e2e",
  ],
  [PLAIN, { type: "Rwalk", tag: 1, wqids: [qid] }, `16000000 6f 0100 0100 ${QID}`],
  [
    PLAIN,
    { type: "Tcreate", tag: 1, fid: 1, name: "f", perm: 0o644, mode: 0x41 },
    "13000000 72 0100 01000000 010066 a4010000 41",
  ],
  [
    PLAIN,
    { type: "Tread", tag: 1, fid: 1, offset: 2 ** 32 + 1, count: 2 },
    "17000000 74 0100 01000000 0100000001000000 02000000",
  ],
  [
    PLAIN,
    { type: "Twrite", tag: 1, fid: 1, offset: 0, data: hex("00ff") },
    "19000000 76 0100 01000000 0000000000000000 02000000 00ff",
  ],
  [PLAIN, { type: "Rstat", tag: 1, stat }, `3e000000 7d 0100 3500 3300 ${STAT}`],
  [
    U,
    { type: "Rstat", tag: 1, stat: { ...stat, extension: "", nuid: 1, ngid: 2, nmuid: 3 } },
    `4c000000 7d 0100 4300 4100 ${STAT} 0000 01000000 02000000 03000000`,
  ],
  [
    PLAIN,
    { type: "Twstat", tag: 1, fid: 1, stat: UNTOUCHED },
    `3e000000 7e 0100 01000000 3100 2f00 ${"ff".repeat(39)} 0000 0000 0000 0000`,
  ],
  [L, { type: "Rlerror", tag: 1, ecode: 95 }, "0b000000 07 0100 5f000000"],
  [
    L,
    { type: "Tlcreate", tag: 1, fid: 1, name: "f", flags: 0o101, mode: 0o644, gid: 5 },
    "1a000000 0e 0100 01000000 010066 41000000 a4010000 05000000",
  ],
  [L, { type: "Tfsync", tag: 1, fid: 1 }, "0b000000 32 0100 01000000"],
  [L, { type: "Tlink", tag: 1, dfid: 1, fid: 2, name: "l" }, "12000000 46 0100 01000000 02000000 01006c"],
  [
    L,
    {
      type: "Tsetattr",
      tag: 1,
      fid: 1,
      valid: 0x1b0,
      mode: 0,
      uid: 0,
      gid: 0,
      size: 0,
      atime: 1_000_000_002n,
      mtime: -1n,
    },
    `43000000 1a 0100 01000000 b0010000 ${"00".repeat(20)} 0100000000000000 0200000000000000 ffffffffffffffff ffc99a3b00000000`,
  ],
  [
    L,
    { type: "Tlock", tag: 1, fid: 1, lockType: 1, flags: 0, start: 2n, length: 3n, procId: 4, clientId: "c" },
    "27000000 34 0100 01000000 01 00000000 0200000000000000 0300000000000000 04000000 010063",
  ],
];

test.each(VECTORS.map(([dialect, message, bytes]) => [message.type, dialect, message, hex(bytes)]))(
  "%s of %s has the manual's bytes",
  (_, dialect, message, bytes) => {
    expect(encode(message, dialect)).toEqual(bytes);
    expect(decode(bytes, dialect)).toEqual(message);
  },
);

const natural = (bits) => fc.integer({ min: 0, max: 2 ** bits - 1 });
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.uint8Array().map((bytes) => fromBytes(bytes)),
);
const anyQid = fc.record({ type: natural(8), version: natural(32), path: fc.bigInt(0n, 2n ** 64n - 1n) });
const BY_FIELD = new Map([
  [fields.u8, natural(8)],
  [fields.u16, natural(16)],
  [fields.u32, natural(32)],
  [fields.u64, fc.bigInt(0n, 2n ** 64n - 1n)],
  [fields.i64, fc.maxSafeInteger()],
  [fields.time, fc.bigInt(-(2n ** 70n), 2n ** 70n)],
  [fields.string, text],
  [fields.payload, fc.uint8Array().map((bytes) => Buffer.from(bytes))],
]);

function anyMessage(dialect) {
  const extended = (arbitrary) => (dialect === PLAIN ? fc.constant(undefined) : arbitrary);
  const [word, id] = [natural(32), extended(natural(32))];
  const byName = {
    qid: anyQid,
    aqid: anyQid,
    wqids: fc.array(anyQid),
    wnames: fc.array(text),
    nuname: id,
    extension: extended(text),
    errno: fc.option(word, { nil: undefined }),
    datasync: fc.option(word, { nil: undefined }),
    stat: fc.record({
      ...{
        type: natural(16),
        dev: word,
        qid: anyQid,
        mode: word,
        atime: word,
        mtime: word,
        length: fc.maxSafeInteger(),
      },
      ...{
        name: text,
        uid: text,
        gid: text,
        muid: text,
        extension: extended(text),
        nuid: id,
        ngid: id,
        nmuid: id,
      },
    }),
  };
  const ofType = ([type, [, layout]]) => {
    const members = Object.entries(layout).map(([name, field]) => [
      name,
      BY_FIELD.get(field) ?? byName[name],
    ]);
    return fc.record({ type: fc.constant(type), tag: natural(16), ...Object.fromEntries(members) });
  };
  return fc.oneof(...Object.entries(MESSAGES).map(ofType));
}

describe.each([PLAIN, U, L])("in %s", (dialect) => {
  test("every message survives the round trip", () => {
    const survives = (message) => void expect(decode(encode(message, dialect), dialect)).toEqual(message);
    return fc.assert(fc.property(anyMessage(dialect), survives), options);
  });

  test("a damaged frame is a message or a protocol error, and nothing else", () => {
    const damage = fc.array(fc.tuple(fc.nat(), natural(8)), { maxLength: 4 });
    const decodesOrRefuses = (message, edits, kept) => {
      const whole = Buffer.from(encode(message, dialect));
      for (const [position, byte] of edits) whole[position % whole.length] = byte;
      const frame = whole.subarray(0, kept);
      if (frame.length >= 4) frame.writeUInt32LE(frame.length);
      try {
        expect(describeMessage(0, decode(frame, dialect))).not.toMatch(/\p{Cc}/u);
      } catch (error) {
        expect(error).toMatchObject({ code: "EPROTO" });
      }
    };
    return fc.assert(fc.property(anyMessage(dialect), damage, fc.nat(200), decodesOrRefuses), options);
  });

  test("every error code survives the wire", () => {
    for (const code of ERROR_CODES) {
      expect(errorOf(errorReply(new FsError(code, "a reason", "/a/path"), dialect, 8192)).code).toBe(code);
    }
  });
});

test("frames are found wherever the stream is cut", () => {
  const refinds = (messages, cuts) => {
    const frames = messages.map((message) => encode(message, L));
    let stream = Buffer.concat(frames);
    const inbox = new FrameReader();
    const found = [];
    for (const cut of [...cuts, stream.length]) {
      inbox.push(stream.subarray(0, cut));
      stream = stream.subarray(cut);
      for (let frame = inbox.next(8192); frame; frame = inbox.next(8192)) found.push(frame);
    }
    expect(found).toEqual(frames);
  };
  return fc.assert(fc.property(fc.array(anyMessage(L)), fc.array(fc.nat(30), { maxLength: 40 }), refinds), {
    ...options,
    numRuns: 300,
  });
});

test("a string that its length field cannot hold is refused", () => {
  expect(() => encode({ type: "Rreadlink", tag: 0, target: "x".repeat(65536) })).toThrow("too long");
});

test.each([
  ["file does not exist", "ENOENT"],
  ["'/lib/exists' file does not exist", "ENOENT"],
  ["'not found' permission denied", "EACCES"],
  ["directory entry not found", "ENOENT"],
  ["open /x/y: no such file or directory", "ENOENT"],
  ["fid not found", "EBADF"],
  ["create -- file exists", "EEXIST"],
  ["remove -- directory not empty", "ENOTEMPTY"],
  ["walk in non-directory", "ENOTDIR"],
  ["wstat prohibited", "EACCES"],
  ["the gremlins again", "EIO"],
])("another server's %p is %s, in its own words", (ename, code) => {
  expect(errorOf({ type: "Rerror", ename })).toMatchObject({ code, reason: ename });
});

test("Linux's private 524 is read as unsupported", () => {
  expect(errorOf({ type: "Rlerror", ecode: 524 }).code).toBe("ENOTSUP");
});

test("a trace shows names safely, and data only as a count", () => {
  expect(describeMessage(3, { type: "Twalk", fid: 0, newfid: 1, wnames: ["a\x1b"] })).toBe(
    'Twalk tag=3 fid=0 newfid=1 wnames=["a\\x1b"]',
  );
  expect(describeMessage(3, { type: "Rread", data: Buffer.from("secret") })).toBe(
    "Rread tag=3 data=[6 bytes]",
  );
});
