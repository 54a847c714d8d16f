/** Processes that lock, close, fork and exit at random, against a plain directory. */
import { expect } from "bun:test";
import * as fc from "fast-check";
import { testUnless } from "../../support/peers.ts";
import { firstDifferences, missingFor, PLAIN, runIn, USERS, VIEWS } from "./views.ts";

const SEQUENCES = Number(process.env.FRG_TEST_CASES ?? 40);
const SEED = Number(process.env.FRG_TEST_SEED ?? 15);
const LENGTH = 60;

const oneOf = (...values) => fc.constantFrom(...values);
const [who, slot, name] = [oneOf(0, 1, 2), oneOf(0, 1), oneOf("f", "f", "g")];
const range = [oneOf(0, 1, 2), oneOf(0, 1, 2)];
const calling = (weight, ...words) => ({ weight, arbitrary: fc.tuple(who, ...words) });

const call = fc.oneof(
  // Linux does not tell of every close of a file that is open only for reading: see docs/fuse.md.
  calling(12, oneOf("write", "both", "both"), slot, name),
  calling(1, oneOf("again"), slot),
  calling(12, oneOf("setlk", "setlk", "ofd", "flock"), slot, oneOf("r", "w", "w", "u"), ...range),
  calling(4, oneOf("getlk"), slot, oneOf("r", "w"), ...range),
  calling(4, oneOf("close", "dup"), slot),
  calling(1, oneOf("exit")),
  { weight: 3, arbitrary: oneOf([0, "fork", 1], [1, "fork", 2], [2, "fork", 0]) },
  calling(1, oneOf("unlink"), slot, name),
  calling(1, oneOf("chmod"), slot, oneOf("0", "400", "600")),
);

const EXAMPLES = [
  // A mutex as servers make it: a removed file, which the children inherit.
  "0 both 0 f; 0 unlink 0 f; 0 unlink 0 g; 0 fork 1; 0 setlk 0 w; 1 setlk 0 w; 0 setlk 0 u; 1 setlk 0 w",
  // The last close of a reader's descriptor takes no lock that was made since.
  "0 read 0 f; 0 setlk 0 r; 0 fork 1; 0 close 0; 0 both 1 f; 0 setlk 1 w; 1 exit; 2 both 0 f; 2 setlk 0 w",
  // A failed conversion gives up the lock.
  "0 read 0 f; 1 read 0 f; 0 flock 0 r; 1 flock 0 r; 0 flock 0 w; 1 flock 0 w",
];

const random = await fc.sample(fc.array(call, { minLength: LENGTH, maxLength: LENGTH }), {
  seed: SEED,
  numRuns: SEQUENCES,
});
const sequences = [
  ...EXAMPLES.map((text) => text.split("; ")),
  ...random.map((calls) => calls.map((words) => words.join(" "))),
];

/** Each sequence runs in a directory of its own, where `out` leads to `outside`. */
async function run(view, sequences, asUser, outside = ".") {
  const setUp = sequences.map((_, index) => `mkdir ${index}; (cd ${index}; echo text >f; ln f g)`);
  const script = sequences.map(
    (calls, index) =>
      `echo '#'; (n=${index}; cd $n; ln -s ${outside} out; lockers) <<END\n${calls.join("\n")}\nEND`,
  );
  const output = await runIn(view, setUp.join("\n"), script.join("\n"), asUser, "lockers");
  const [, ...outcomes] = output.split("#\n").map((text) => text.trimEnd().split("\n"));
  expect(outcomes.map((calls) => calls.length)).toEqual(sequences.map((calls) => calls.length));
  return outcomes;
}

for (const [user, asUser] of Object.entries(USERS)) {
  let reference = null;
  for (const [kind, view] of Object.entries(VIEWS)) {
    testUnless(missingFor(asUser))(`random locks cannot tell ${kind} from a directory${user}`, async () => {
      reference ??= await run(PLAIN, sequences, asUser);
      expect(firstDifferences(reference, await run(view, sequences, asUser))).toEqual([]);
    });
  }
}

testUnless(missingFor(true))("random locks hold between a union and a process in its layer", async () => {
  // Process 2 goes round the view, through our own root, and shares no descriptor with the others.
  // Locks that belong to an open file are left out, since Linux tells of its last close only afterwards.
  const mixed = sequences.map((calls) =>
    calls
      .filter((line) => !/^2 fork|fork 2|unlink|chmod|ofd|flock/.test(line))
      .map((line) => line.replace(/^(2 \w+ \d) ([fg])$/, "$1 out/$2")),
  );
  const layer = `/proc/${process.pid}/root$HOME/../files/$n`;
  const seen = await run(VIEWS["a union"], mixed, false, layer);
  expect(firstDifferences(await run(PLAIN, mixed, false), seen)).toEqual([]);
});
