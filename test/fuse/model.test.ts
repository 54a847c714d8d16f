/** Random calls, on a few names and descriptors, must give the same results in a mount as in a plain directory. */
import { expect } from "bun:test";
import * as fs from "node:fs";
import * as fc from "fast-check";
import { onBothDrivers } from "./support.ts";

const name = fc.constantFrom("a", "b", "c");
const slot = fc.nat(2);
const extent = fc.oneof(fc.nat(5000), fc.nat(150_000));

const CALLS = {
  open: [slot, name, fc.constantFrom("r", "r+", "w", "w+", "a", "a+")],
  read: [slot, extent, extent],
  write: [slot, extent, extent, fc.nat(255)],
  truncate: [slot, extent],
  look: [name],
  unlink: [name],
  rename: [name, name],
  link: [name, name],
};

function programIn(directory) {
  const fds = [];
  const at = (file) => `${directory}/${file}`;
  return {
    fds,
    open(index, file, flags) {
      const fd = fs.openSync(at(file), flags);
      if (fds[index]) fs.closeSync(fds[index]);
      fds[index] = fd;
    },
    read(index, offset, length) {
      const buffer = Buffer.alloc(length + 1);
      return Bun.hash(buffer.subarray(0, fs.readSync(fds[index], buffer, 0, buffer.length, offset)));
    },
    write: (index, offset, length, byte) =>
      fs.writeSync(fds[index], Buffer.alloc(length, byte), 0, length, offset),
    truncate: (index, size) => fs.ftruncateSync(fds[index], size),
    look: (file) => [Bun.hash(fs.readFileSync(at(file))), fs.statSync(at(file)).nlink],
    unlink: (file) => fs.unlinkSync(at(file)),
    rename: (from, to) => fs.renameSync(at(from), at(to)),
    link: (from, to) => fs.linkSync(at(from), at(to)),
  };
}

function transcript(directory, calls) {
  fs.mkdirSync(directory);
  const program = programIn(directory);
  const results = calls.map(([call, ...args]) => {
    try {
      return [call, ...args, program[call](...args)];
    } catch (error) {
      return [call, ...args, error.code];
    }
  });
  for (const fd of program.fds) if (fd) fs.closeSync(fd);
  return results;
}

onBothDrivers(({ it, union }) => {
  for (const [tree, commands] of Object.entries({ host: "bind -ar bottom top", memory: "ramfs top" })) {
    it(
      `random calls on a ${tree} tree agree with a plain directory`,
      async () => {
        const { real, view } = await union({}, commands);
        const call = fc.oneof(
          ...Object.entries(CALLS).map(([each, args]) => fc.tuple(fc.constant(each), ...args)),
        );
        const runs = await fc.sample(fc.array(call, { minLength: 300, maxLength: 300 }), {
          seed: 9,
          numRuns: 5,
        });
        for (const [run, calls] of runs.entries()) {
          expect(transcript(`${view}/${run}`, calls)).toEqual(transcript(`${real}/${run}`, calls));
        }
      },
      { native: "a file that is removed while it is open keeps a hidden link" },
    );
  }
});
