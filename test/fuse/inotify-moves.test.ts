/** Watchers of directories that are renamed, or made anew, in their layer. */
import { describe, expect } from "bun:test";
import { LAYERED, privateTest, viewOf, watchIn } from "./private.ts";

const test = privateTest("inotifywait");
const FILES = { "layer/d/f": "in d", "layer/e/f": "in e" };
const VIEWS = { ...LAYERED, "a layer over a union": "bind -acr layer view; bind --cow view view" };

/** frg hears of all the changes together, when the layer is already as the last one leaves it. */
async function atOnce(view, changes) {
  process.kill(view.pid, "SIGSTOP");
  await view.outside(changes).finally(() => process.kill(view.pid, "SIGCONT"));
}

for (const [kind, bind] of Object.entries(VIEWS)) {
  describe(kind, () => {
    test("a watch follows its directory into another", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, ". d e", "create,move");
      await view.outside("mv d e/k");
      expect(await until("MOVED_TO,ISDIR e/k")).toEqual(["MOVED_FROM,ISDIR d", "MOVED_TO,ISDIR e/k"]);
      await view.inside(": > e/k/inside");
      await view.outside(": > e/k/outside");
      expect(await until("CREATE d/outside")).toEqual(["CREATE d/inside", "CREATE d/outside"]);
    });

    test("a watch follows its directory or its file through several renames at once", async () => {
      const view = await viewOf({ ...FILES, "layer/x": "" }, bind);
      const until = await watchIn(view, "d e x", "move_self,modify");
      await atOnce(view, "mv d t; mv t e/k; mv x y; mv y z");
      await until("MOVE_SELF x");
      await view.outside("echo >> e/k/f; echo >> z");
      expect((await until("MODIFY x")).slice(-2)).toEqual(["MODIFY d/f", "MODIFY x"]);
    });
  });
}

test("a watch is not carried into another bind of its layer", async () => {
  const view = await viewOf(
    { ...FILES, "view/one/": "", "view/two/": "" },
    "bind -acr layer view/one; bind -acr layer/e view/two",
  );
  const until = await watchIn(view, "one/d two", "create,move");
  await view.outside("mv d e/k");
  await until("MOVED_TO,ISDIR two/k");
  await view.inside(": > two/k/new; : > two/end");
  expect(await until("CREATE two/end")).toEqual(["CREATE two/end"]);
});
