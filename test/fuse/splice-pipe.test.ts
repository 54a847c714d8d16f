import { expect, onTestFinished, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { closeSync, openSync, readFileSync } from "node:fs";
import { SplicePipe } from "../../src/fuse/kernel/splice-pipe.ts";
import { scratch } from "../support/scratch.ts";

test("a file that ends early sends nothing, and leaves nothing for the next message", () => {
  const data = randomBytes(100_000);
  const root = scratch({ data, device: "" });
  const [file, device] = [openSync(`${root}/data`, "r"), openSync(`${root}/device`, "w")];
  const pipe = new SplicePipe();
  onTestFinished(() => {
    pipe.close();
    for (const fd of [file, device]) closeSync(fd);
  });

  expect(pipe.send(device, Buffer.from("short"), file, 50_000, 65_536)).toBe(false);
  expect(pipe.send(device, Buffer.from("whole"), file, 3, 65_536)).toBe(true);
  const expected = Buffer.concat([Buffer.from("whole"), data.subarray(3, 3 + 65_536)]);
  expect(readFileSync(`${root}/device`).equals(expected)).toBe(true);
});
