/** Random system calls, with what each returned and what it changed in `stat`, against a plain directory. */
import { expect } from "bun:test";
import * as fc from "fast-check";
import { testUnless } from "../../support/peers.ts";
import { firstDifferences, missingFor, PLAIN, preludeFor, runIn, USERS, VIEWS } from "./views.ts";

const SEQUENCES = Number(process.env.FRG_TEST_CASES ?? 8);
const SEED = Number(process.env.FRG_TEST_SEED ?? 15);
const LENGTH = 60;

const PATHS = ["a", "b", "c", "d", "d/a", "d/b", "d/d", "d/d/a", "b/a", "b/d", "d/e", "l", "d/l"];
/** Whether a FIFO can be opened depends on who else has, so these are only given to calls that take a name. */
const FIFOS = ["p", "q", "d/p"];
const FILES = `echo one >a; mkdir -p d/d d/e; echo two >d/a; echo three >d/d/a; ln d/a c
  ln -s a l; ln -P l d/l; mkfifo p; ln p d/p; echo setxattr d/e 1 | syscalls >/dev/null`;

const oneOf = (...values) => fc.constantFrom(...values);
const [path, slot, size] = [oneOf(...PATHS), oneOf(0, 1, 2), oneOf(0, 2, 5000)];
const fifo = oneOf(...FIFOS);
const mode = oneOf("0755", "0700", "0644", "0555", "06755");
const calling = (...words) =>
  fc.tuple(...words.map((word) => (typeof word === "string" ? oneOf(word) : word)));

const call = fc.oneof(
  { weight: 4, arbitrary: calling("open", slot, path, oneOf("r", "rw", "rwc", "rwc", "wct", "wca", "wcx")) },
  { weight: 2, arbitrary: calling(oneOf("rename", "rename", "link", "exchange", "noreplace"), path, path) },
  { weight: 3, arbitrary: calling(oneOf("mkdir", "mkdir", "rmdir", "unlink", "list", "getxattr"), path) },
  { weight: 2, arbitrary: calling("write", slot, size, "text") },
  calling(oneOf("close", "read", "read"), slot),
  calling("open", slot, oneOf(".", "d"), "Trw"),
  calling("flink", slot, path),
  calling("symlink", oneOf("a", "none"), path),
  calling("ftruncate", slot, size),
  calling("truncate", path, size),
  calling("fallocate", slot, oneOf(0, 3), size, oneOf(1, 6000)),
  calling("fchmod", slot, mode),
  calling("chmod", path, mode),
  calling("utime", path, oneOf(1, 2)),
  calling("chmod", fifo, mode),
  calling(oneOf("unlink", "mkfifo"), fifo),
  calling(oneOf("rename", "link", "exchange"), fifo, fifo),
  // ext4 leaves the ctime alone if the value is the same, which few other file systems do.
  calling("setxattr", path, fc.noBias(fc.integer({ min: 0, max: 1e9 }))),
  calling("fsetxattr", slot, fc.noBias(fc.integer({ min: 0, max: 1e9 }))),
  calling(oneOf("fgetxattr", "flistxattr"), slot),
  calling("reopen", slot, slot, oneOf("r", "rw", "wt", "wa")),
  calling("access", path, oneOf(1, 2, 4)),
);

const sequences = await fc.sample(fc.array(call, { minLength: LENGTH, maxLength: LENGTH }), {
  seed: SEED,
  numRuns: SEQUENCES,
});

const SET_UP = sequences.map((_, index) => `mkdir ${index}; (cd ${index}; ${FILES})`).join("\n");
const SCRIPT = `${sequences
  .map((calls, index) => {
    const lines = [["track", ".", ...PATHS, ...FIFOS], ...calls].map((words) => words.join(" "));
    return `(cd ${index}; syscalls >"$HOME/${index}") <<END &\n${lines.join("\n")}\nEND`;
  })
  .join("\n")}
wait; cd; cat ${sequences.map((_, index) => index).join(" ")}`;

/** Each sequence as a list of calls, each with its effects. */
const run = async (view, asUser, prelude) =>
  (await runIn(view, SET_UP, prelude + SCRIPT, asUser))
    .split(/^(?=track )/m)
    .map((text) => text.split(/^(?=\S)/m));

for (const [who, asUser] of Object.entries(USERS)) {
  const references = {};
  for (const [name, view] of Object.entries(VIEWS)) {
    testUnless(missingFor(asUser))(
      `random system calls cannot tell ${name} from a directory${who}`,
      async () => {
        const prelude = preludeFor(view);
        references[prelude] ??= await run(PLAIN, asUser, prelude);
        const reference = references[prelude];
        expect(reference.map((calls) => calls.length)).toEqual(sequences.map(() => LENGTH + 1));
        expect(firstDifferences(reference, await run(view, asUser, prelude))).toEqual([]);
      },
    );
  }
}
