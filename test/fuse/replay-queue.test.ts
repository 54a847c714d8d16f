import { expect, test } from "bun:test";
import { NodeTable } from "../../src/fuse/kernel/node-table.ts";
import { BATCH, MOST_WAITING, ReplayQueue } from "../../src/fuse/kernel/replay-queue.ts";

function setUp() {
  const nodes = new NodeTable();
  const queue = new ReplayQueue();
  const add = (event) => {
    queue.add(event);
    return event;
  };
  const at = (parent, name) => ({ parent, name, node: parent.children.get(name) });
  const create = (parent, name) => add({ kind: "create", target: at(parent, name), isDirectory: false });
  return {
    root: nodes.root,
    add,
    at,
    create,
    burst: (parent, count) => Array.from({ length: count }, (_, index) => create(parent, `${index}`)),
    directory(name, parent = nodes.root) {
      const node = nodes.create("directory");
      nodes.addName(node, parent, name);
      return node;
    },
    all() {
      const events = [];
      while (queue.oldest) events.push(...queue.take().map(({ event }) => event));
      return events;
    },
  };
}

test("without a backlog, events keep their order across directories", () => {
  const { directory, burst, create, all } = setUp();
  const events = [...burst(directory("busy"), BATCH + 10), create(directory("quiet"), "f")];
  const heard = all();
  expect(events.map((event) => heard.indexOf(event))).toEqual([...events.keys()]);
});

test("an edit goes ahead of a burst in another directory, which is heard whole and in order", () => {
  const { directory, burst, create, all } = setUp();
  const events = burst(directory("busy"), 3000);
  const edit = create(directory("quiet"), "f");
  const [first, ...rest] = all();
  expect(first).toBe(edit);
  expect(rest.map(({ target }) => target.name)).toEqual(events.map(({ target }) => target.name));
});

test("an edit is in the first batch after a burst over many directories", () => {
  const { directory, create, all } = setUp();
  for (let index = 0; index < 3000; index++) create(directory(`${index}`), "f");
  const edit = create(directory("quiet"), "f");
  expect(all().indexOf(edit)).toBeLessThan(BATCH);
});

test("a burst that fills the queue does not cost another directory its event", () => {
  const { directory, burst, create, all } = setUp();
  burst(directory("busy"), MOST_WAITING + 10);
  const edit = create(directory("quiet"), "f");
  const heard = all();
  expect([heard.indexOf(edit), heard.length]).toEqual([0, MOST_WAITING + 1]);
});

test("a move waits for both its directories, and what follows it in either waits too", () => {
  const { directory, burst, add, at, create, all } = setUp();
  const [busy, quiet] = [directory("busy"), directory("quiet")];
  burst(busy, 1000);
  const move = add({ kind: "move", from: at(quiet, "f"), to: at(busy, "0"), isDirectory: false });
  const after = create(quiet, "f");
  const heard = all();
  expect([heard.indexOf(move), heard.indexOf(after)]).toEqual([1000, 1001]);
});

test("a directory is removed after what was beneath it", () => {
  const { root, directory, burst, add, at, all } = setUp();
  burst(directory("deep", directory("top")), 1000);
  const removal = add({ kind: "delete", target: at(root, "top"), isDirectory: true });
  expect(all().indexOf(removal)).toBe(1000);
});

test("a directory is made before what is beneath it", () => {
  const { root, directory, burst, add, at, create, all } = setUp();
  burst(root, 1000);
  add({ kind: "create", target: at(root, "top"), isDirectory: true });
  const inside = create(directory("deep", directory("top")), "f");
  expect(all().indexOf(inside)).toBe(1001);
});
