import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { joinTime, SECOND, splitTime } from "../../src/fs/time.ts";

const EDGES = [0, 2 ** 31, 2 ** 32, 2 ** 33, 9_223_372_036, 2 ** 53 - 2];
const seconds = fc.oneof(
  fc.integer({ min: -(2 ** 34), max: 2 ** 34 }),
  fc.maxSafeInteger(),
  fc.constantFrom(...EDGES.flatMap((edge) => [edge - 1, edge, edge + 1, 0 - edge, 1 - edge, -1 - edge])),
);
const nanoseconds = fc.oneof(fc.nat(999_999_999), fc.constantFrom(0, 1, 999_999_999));

test("a time is joined and split exactly", () =>
  fc.assert(
    fc.property(seconds, nanoseconds, (seconds, nanoseconds) => {
      const time = BigInt(seconds) * SECOND + BigInt(nanoseconds);
      expect(joinTime(seconds, nanoseconds)).toBe(time);
      expect(splitTime(time)).toEqual({ seconds, nanoseconds });
    }),
    { seed: 1, numRuns: 3000 },
  ));

test.each([
  [5, -1, 4_999_999_999n],
  [5, 3_000_000_001, 8_000_000_001n],
  [-5, -2_000_000_000, -7_000_000_000n],
])("a peer's %d seconds and %d nanoseconds still add up", (seconds, nanoseconds, time) => {
  expect(joinTime(seconds, nanoseconds)).toBe(time);
});
