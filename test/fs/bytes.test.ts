import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { fromBytes, printable, toBytes } from "../../src/fs/bytes.ts";

const options = { seed: 9, numRuns: 2000 };
const nearlyText = fc.array(
  fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.string({ unit: "binary" }).map(Buffer.from)),
);

test("any bytes survive being a string", () => {
  const survives = (pieces) => toBytes(fromBytes(Buffer.concat(pieces))).equals(Buffer.concat(pieces));
  return fc.assert(fc.property(nearlyText, survives), options);
});

test("UTF-8 reads as itself", () => {
  const readsBack = (text) => fromBytes(Buffer.from(text)) === text;
  return fc.assert(fc.property(fc.string({ unit: "binary" }), readsBack), options);
});

test("printable text cannot drive a terminal", () => {
  expect(printable("a\x1b[2J\n\u009b\udcff é")).toBe("a\\x1b[2J\\x0a\\xc2\\x9b\\xff é");
});
