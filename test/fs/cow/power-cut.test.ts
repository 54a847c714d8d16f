/** A cut after every operation on the source and on the layer's disk, with what was not synced dropped. */
import { expect, test } from "bun:test";
import { CowTree } from "../../../src/fs/cow/index.ts";
import { closing, makeDirectories, writeAll } from "../../../src/fs/io/files.ts";
import { parentOf } from "../../../src/fs/path.ts";
import { mkdir, put, symlink } from "../../support/conformance.ts";
import { afterCut, Recording, rebuild } from "../../support/power-cut.ts";
import { removeAll, snapshot } from "./support.ts";

const LAYER = "/state/frg/layer";

const nothing = () => false;
const everything = () => true;
const names = ({ kind }) => kind === "directory";
const namesAndJournal = (file) => names(file) || file.path.endsWith("/journal");
const journalAlone = ({ path }) => path.endsWith("/journal");

/** What reaches the source's disk, and the layer's, without a sync. */
const CUTS = [
  [nothing, nothing],
  [names, names],
  [names, namesAndJournal],
  [nothing, everything],
  [nothing, journalAlone],
  [everything, nothing],
];

const append = async (tree, path, text, access = {}) =>
  closing(await tree.open(path, { write: true, append: true, ...access }), (file) =>
    writeAll(file, Buffer.from(text), 0),
  );
const fsync = async (tree, path) => closing(await tree.open(path, { read: true }), (file) => file.sync());
const link = (tree, path, existing) => tree.make(path, { kind: "hardlink", existing });

/** Marks a step after which the view must survive any cut. */
const durable = (step) => Object.assign(step, { isDurable: true });
const commit = durable((cow) => cow.commit());

const CASES = {
  "a file that is renamed and appended to": [
    { "/a": "old" },
    (cow) => cow.rename("/a", "/b"),
    (cow) => append(cow, "/b", " end"),
    commit,
  ],
  "an append, and a sync of another file": [
    { "/a": "old" },
    (cow) => append(cow, "/a", " end"),
    (cow) => put(cow, "/o", "x"),
    durable((cow) => fsync(cow, "/o")),
  ],
  "an editor's saves, which it does not sync": [
    { "/a": "old" },
    (cow) => put(cow, "/a.new", "first"),
    (cow) => cow.rename("/a.new", "/a"),
    durable((cow) => cow.sync(["/"])),
    (cow) => put(cow, "/a.new", "second"),
    (cow) => cow.rename("/a.new", "/a"),
    durable((cow) => cow.close()),
  ],
  "a copy whose original is removed, and only that committed": [
    { "/a": "old" },
    (cow) => put(cow, "/b", "old"),
    (cow) => cow.remove("/a"),
    durable((cow) => cow.commit(["/a"])),
  ],
  "a renamed file of which only the old name is committed": [
    { "/a": "old" },
    (cow) => cow.rename("/a", "/b"),
    durable((cow) => cow.commit(["/a"])),
  ],
  "writes with O_SYNC": [
    {},
    (cow) => put(cow, "/log", ""),
    durable((cow) => append(cow, "/log", "one", { sync: true })),
    durable((cow) => append(cow, "/log", " two", { sync: true })),
  ],
  "two files that change places": [{ "/x": "X", "/y": "Y" }, (cow) => cow.exchange("/x", "/y"), commit],
  "a rename over a file that looks the same": [
    { "/x": "X", "/y": "Y" },
    (cow) => cow.rename("/x", "/y"),
    commit,
  ],
  "a directory with hard links that is renamed": [
    { "/d/a": "linked", "/d/b": { existing: "/d/a" }, "/d/c": "alone" },
    (cow) => cow.rename("/d", "/e"),
    commit,
  ],
  "a new tree, a mode, and files that change their kind": [
    { "/dir/f": "F", "/file": "old", "/mode": "same" },
    (cow) => cow.rename("/dir/f", "/f"),
    (cow) => removeAll(cow, "/dir"),
    (cow) => symlink(cow, "/dir", "f"),
    (cow) => cow.remove("/file"),
    (cow) => mkdir(cow, "/file"),
    (cow) => put(cow, "/file/inside", "new"),
    (cow) => link(cow, "/twin", "/file/inside"),
    (cow) => cow.setattr("/mode", { mode: 0o600 }),
    commit,
  ],
  "a discard after a sync": [
    { "/a": "old" },
    (cow) => append(cow, "/a", " end"),
    durable((cow) => cow.sync(["/a"])),
    durable((cow) => cow.discard()),
  ],
};

async function fill(tree, files) {
  for (const [path, text] of Object.entries(files)) {
    await makeDirectories(tree, parentOf(path));
    await (text.existing ? link(tree, path, text.existing) : put(tree, path, text));
    await tree.setattr(path, { mtime: 10n ** 18n });
  }
}

/** Runs the steps, and notes at each moment the states that the view has had since it was last safe. */
async function record(files, steps) {
  const recording = new Recording();
  const source = await recording.disk("source", (tree) => fill(tree, files));
  const states = [await snapshot(source)];
  recording.note = { safe: 0, step: 0 };
  const cow = await CowTree.open(source, LAYER, { disk: await recording.disk("layer") });
  for (const step of steps) {
    recording.note = { ...recording.note, step: states.length };
    await step(cow);
    states.push(await snapshot(cow).catch(() => states.at(-1)));
    if (step.isDurable) recording.note = { ...recording.note, safe: recording.note.step };
    recording.mark();
  }
  const moments = [...recording.moments];
  await cow.close();
  return { moments, states };
}

/** Each different pair of disks that a cut can leave. */
function* cutsOf(moments) {
  const seen = new Set();
  for (const { note, source, layer } of moments) {
    for (const [ofSource, ofLayer] of CUTS) {
      const disks = [afterCut(source, ofSource), afterCut(layer, ofLayer)];
      const key = JSON.stringify([note.safe, disks], (name, value) => (name === "mtime" ? undefined : value));
      if (!seen.has(key)) yield { note, disks };
      seen.add(key);
    }
  }
}

/** A file that a step was just making may be there and empty, as on any disk. */
function withoutBegunFiles(shown, before) {
  const isBegun = ([path, text]) => !(path in before) && /^file \d+ $/.test(text);
  return Object.fromEntries(Object.entries(shown).filter((entry) => !isBegun(entry)));
}

for (const [name, [files, ...steps]] of Object.entries(CASES)) {
  test(`no cut loses ${name}`, async () => {
    const { moments, states } = await record(files, steps);
    const outcomes = new Set();
    for (const { note, disks } of cutsOf(moments)) {
      const [source, disk] = await Promise.all(disks.map(rebuild));
      // The source alone has only whole files.
      for (const [path, text] of Object.entries(await snapshot(source))) {
        if (!path.includes(".frg-commit-")) expect(states.map((state) => state[path])).toContain(text);
      }
      const cow = await CowTree.open(source, LAYER, { disk });
      const shown = await snapshot(cow);
      const allowed = states.slice(note.safe, note.step + 1);
      const state = allowed.find((one) => Bun.deepEquals(one, withoutBegunFiles(shown, one)));
      expect(allowed).toContainEqual(state ?? shown);
      outcomes.add(JSON.stringify(state));
      await cow.commit();
      expect(await snapshot(source)).toEqual(shown);
      await cow.close();
    }
    expect(outcomes.size).toBeGreaterThan(1);
  });
}

test("a file that is written afresh comes back as it was, or whole", async () => {
  const rewrite = (text) => (cow) => put(cow, "/a", text);
  const steps = [rewrite("first"), durable((cow) => fsync(cow, "/a")), rewrite("second")];
  const { moments } = await record({ "/a": "old" }, steps);
  const after = async (moment, keeps) => {
    const disk = await rebuild(afterCut(moment.layer, keeps));
    const cow = await CowTree.open(await rebuild(afterCut(moment.source, nothing)), LAYER, { disk });
    return [(await snapshot(cow))["/a"], cow.rolledBack];
  };
  const endOf = (step) => moments.findLast(({ note }) => note.step === step);
  expect(await after(endOf(1), namesAndJournal)).toEqual(["file 644 old", true]);
  expect(await after(endOf(3), namesAndJournal)).toEqual(["file 644 first", true]);
  expect(await after(endOf(3), everything)).toEqual(["file 644 second", false]);
});

test("a commit of many files waits for the disks as often as one of few", async () => {
  const syncsFor = async (count) => {
    const recording = new Recording();
    const [source, disk] = [await recording.disk("source"), await recording.disk("layer")];
    let syncs = 0;
    const counting = (tree) => ({ ...tree, sync: (paths) => tree.sync(paths).then(() => syncs++) });
    const cow = await CowTree.open(counting(source), LAYER, { disk: counting(disk) });
    for (let index = 0; index < count; index++) await put(cow, `/${index}`, "text");
    await cow.commit();
    return syncs;
  };
  expect([await syncsFor(1), await syncsFor(20)]).toEqual([3, 3]);
});
