/** Watchers of directories that are renamed, or made anew, in their layer. */
import { describe, expect } from "bun:test";
import { host } from "../../src/fs/host/index.ts";
import { LAYERED, privateTest, viewOf, watchIn } from "./private.ts";
import { sh } from "./support.ts";

const test = privateTest("inotifywait");
const FILES = { "layer/d/f": "in d", "layer/e/f": "in e" };
const VIEWS = { ...LAYERED, "a layer over a union": "bind -acr layer view; bind --cow view view" };
const LOOKS_OFTEN = "until test -e stop; do test -e view/d -a -e view/f -a -e view/g; sleep 0.002; done";

/** frg hears of all the changes together, when the layer is already as the last one leaves it. */
async function whileStopped(view, change) {
  process.kill(view.pid, "SIGSTOP");
  await change().finally(() => process.kill(view.pid, "SIGCONT"));
}

const atOnce = (view, script) => whileStopped(view, () => view.outside(script));

const exchange = (view, ...names) =>
  whileStopped(view, () => host.exchange(...names.map((name) => `${view.root}/layer/${name}`)));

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

    test("a watch follows its directory through a name that is then taken again", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, ". d e", "moved_to,modify");
      await atOnce(view, "mv d t; mv t k; mv e t; mkdir ../end; mv ../end end");
      await until("MOVED_TO,ISDIR end");
      await view.outside("echo >> k/f; echo >> t/f");
      expect(await until("MODIFY e/f")).toEqual(["MODIFY d/f", "MODIFY e/f"]);
    });

    test("a watch follows its directory through quick renames, while a program looks for it", async () => {
      const view = await viewOf({ "layer/0/sub/": "" }, bind);
      const until = await watchIn(view, "0/sub", "create");
      await view.run(
        "sh -c 'n=1; until test -e stop; do test -e view/$n/sub && n=$((n + 1)); test $n -gt 20 && n=1; done' &",
      );
      await view.outside("for n in $(seq 20); do mv $((n - 1)) $n; sleep 0.00$((n % 5)); done");
      await view.inside("mkdir 20/sub/inside");
      await view.outside("mkdir 20/sub/outside");
      expect(await until("CREATE,ISDIR 0/sub/outside")).toContain("CREATE,ISDIR 0/sub/inside");
    });

    test("a watch on a file follows its directory into one that is renamed too", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, "d/f e/f", "modify");
      await atOnce(view, "mv d e/k; mv e x");
      await view.inside("true");
      await view.outside("echo >> x/k/f; echo >> x/f");
      expect(await until("MODIFY e/f")).toEqual(["MODIFY d/f", "MODIFY e/f"]);
    });

    test("what changes in a directory straight after its rename is heard, and nothing else", async () => {
      const view = await viewOf({ ...FILES, "layer/d/gone": "", "layer/d/unseen": "old" }, bind);
      await view.inside("cat d/f d/gone; ls -d e");
      const until = await watchIn(view, "d", "create,delete,move,modify");
      await atOnce(view, "mv d e/k; echo >> e/k/f; rm e/k/gone; mkdir e/k/new");
      await view.inside("mkdir e/k/end");
      expect((await until("CREATE,ISDIR d/end")).sort().join("; ")).toBe(
        "CREATE,ISDIR d/end; CREATE,ISDIR d/new; DELETE d/gone; MODIFY d/f",
      );
    });

    test("a directory that takes another's name is heard after the one that left it", async () => {
      const view = await viewOf(FILES, bind);
      await view.inside("cat d/f e/f");
      const until = await watchIn(view, ". d e", "move,modify");
      await atOnce(view, "mv d old; mv e d");
      expect((await until("MOVED_TO,ISDIR d")).join("; ")).toBe(
        "MOVED_FROM,ISDIR d; MOVED_TO,ISDIR old; MOVED_FROM,ISDIR e; MOVED_TO,ISDIR d",
      );
      await view.outside("echo >> old/f; echo >> d/f");
      expect(await until("MODIFY e/f")).toEqual(["MODIFY d/f", "MODIFY e/f"]);
      expect(await view.inside("cat old/f d/f")).toBe("in d\nin e\n");
    });

    test("watches follow two directories that keep trading names", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, "d e", "modify");
      await view.outside("for n in $(seq 100); do mv d t; mv e d; mv t e; done");
      await view.inside("true");
      await view.outside("echo >> d/f; echo >> e/f");
      expect(await until("MODIFY e/f")).toEqual(["MODIFY d/f", "MODIFY e/f"]);
    });

    test("an exchange is heard as two renames, and the watches go along", async () => {
      const view = await viewOf({ ...FILES, "layer/x": "" }, bind);
      const until = await watchIn(view, ". d e x", "move,move_self,delete_self,modify");
      await exchange(view, "d", "e");
      expect((await until("MOVE_SELF e/")).join("; ")).toBe(
        "MOVED_FROM,ISDIR d; MOVED_TO,ISDIR e; MOVE_SELF d/; MOVED_FROM,ISDIR e; MOVED_TO,ISDIR d; MOVE_SELF e/",
      );
      await exchange(view, "d/f", "x");
      expect((await until("MOVE_SELF x")).join("; ")).toBe(
        "MOVED_FROM e/f; MOVED_TO x; MOVED_FROM x; MOVED_TO e/f; MOVE_SELF x",
      );
      await view.outside("echo >> e/f; echo >> d/f");
      expect(await until("MODIFY x")).toEqual(["MODIFY d/f", "MODIFY e/f", "MODIFY x"]);
      expect(await view.inside("cat d/f e/f x")).toBe("\nin d\nin e");
    });

    test("a rename that is taken back is not taken for an exchange", async () => {
      const view = await viewOf({ "layer/x": "" }, bind);
      const until = await watchIn(view, ". x", "move,create,modify");
      await atOnce(view, "mv x y; mv y x; : > y");
      expect((await until("CREATE y")).join("; ")).toBe(
        "MOVED_FROM x; MOVED_TO y; MOVED_FROM y; MOVED_TO x; CREATE y",
      );
      await view.outside("echo >> x; mkdir end");
      expect(await until("CREATE,ISDIR end")).toEqual(["MODIFY x", "MODIFY x", "CREATE,ISDIR end"]);
    });

    test("a directory keeps its inode number, and so do those beneath it", async () => {
      const view = await viewOf({ ...FILES, "layer/d/sub/": "" }, bind);
      const numbers = (paths) => view.inside(`stat -c %i ${paths}`);
      const before = await numbers("d d/sub e");
      await view.outside("mv d t");
      await view.inside("true");
      await view.outside("mv t e/k; mkdir d");
      expect(await numbers("e/k e/k/sub e")).toBe(before);
      expect(before).not.toContain(await numbers("d"));
    });

    test("a file's watcher is told to look again when another directory takes the name of its own", async () => {
      const view = await viewOf({ ...FILES, "layer/d/sub/g": "", "layer/c/f": "", "new/": "" }, bind);
      const until = await watchIn(view, ". d d/f d/sub/g e/f c/f", "attrib,create");
      await atOnce(view, "mv e gone; mv d old; mkdir d; mv c ../away; mv ../new c; mkdir end");
      expect((await until("CREATE,ISDIR end")).join("; ")).toBe(
        "CREATE,ISDIR d; ATTRIB d/f; ATTRIB d/sub/g; ATTRIB c/f; CREATE,ISDIR end",
      );
    });

    test("a name's removal is heard, though a program has found its successor", async () => {
      const view = await viewOf({ "layer/d/": "", "layer/f": "", "layer/g": "" }, bind);
      const until = await watchIn(view, ".", "create,delete,move");
      await view.run(`sh -c '${LOOKS_OFTEN}' &`);
      await atOnce(view, "rmdir d; mkdir d; rm f; : > f; mv g old; : > g");
      expect((await until("CREATE g")).join("; ")).toBe(
        "DELETE,ISDIR d; CREATE,ISDIR d; DELETE f; CREATE f; MOVED_FROM g; MOVED_TO old; CREATE g",
      );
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

test("a watcher of a host-wide mount hears two directories trade names", async () => {
  const view = await viewOf(
    { ...FILES, "mount/": "" },
    "bind -acr layer view; expose view mount &\nhost mountpoint -q mount",
  );
  const script = `cat mount/d/f mount/e/f > /dev/null
    inotifywait -m -t 1 -e moved_to --format %f mount 2>&1 | {
      read x; read x; kill -STOP ${view.pid}; (cd layer; mv d t; mv e d; mv t e); kill -CONT ${view.pid}; cat
    }
    cat mount/d/f mount/e/f; fusermount3 -uz mount`;
  expect(await sh(script, view.root)).toBe("t\nd\ne\nin ein d");
});
