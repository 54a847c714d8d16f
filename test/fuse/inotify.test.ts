/** A watcher in the view hears of changes that were not made through it. */
import { describe, expect } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { LAYERED, privateTest, userTest, viewOf, watchIn } from "./private.ts";
import { mountScratch, sh } from "./support.ts";

const test = privateTest("inotifywait");
const FILES = { "layer/f": "one", "layer/d/g": "two" };

/** Each change, and what a watcher of a plain directory and of `d` in it hears. */
const CHANGES = [
  ["echo more >> f", "MODIFY f", "CLOSE_WRITE,CLOSE f"],
  ["chmod 600 f", "ATTRIB f"],
  ["echo text > new", "CREATE new", "MODIFY new", "CLOSE_WRITE,CLOSE new"],
  ["mv new d/g", "MOVED_FROM new", "MOVED_TO d/g"],
  ["mkdir sub", "CREATE,ISDIR sub"],
  ["mv sub other", "MOVED_FROM,ISDIR sub", "MOVED_TO,ISDIR other"],
  ["mv f ../away", "MOVED_FROM f"],
  ["mv ../away back", "MOVED_TO back"],
  ["rmdir other", "DELETE,ISDIR other"],
  ["rm -r d", "DELETE d/g", "DELETE_SELF d/", "DELETE,ISDIR d"],
];

async function hearsChanges(view) {
  const until = await watchIn(view, ". d");
  for (const [change, ...events] of CHANGES) {
    await view.outside(change);
    expect((await until(events.at(-1))).sort(), change).toEqual(events.toSorted());
  }
  expect(await view.outside("ls; cat back")).toBe("back\nonemore\n");
}

for (const [kind, bind] of Object.entries(LAYERED)) {
  describe(kind, () => {
    test("changes to the layer raise the events of a plain directory", async () =>
      hearsChanges(await viewOf(FILES, bind)));

    test("a watch on one file follows it through renames in the layer", async () => {
      const view = await viewOf(FILES, bind);
      await view.inside("ls d");
      const until = await watchIn(view, "f", "move_self,modify,delete_self");
      for (const [change, event] of [
        ["mv f f.1; echo new > f", "MOVE_SELF f"],
        ["echo more >> f.1", "MODIFY f"],
        ["echo newer >> f; mv f.1 d/g", "MOVE_SELF f"],
        ["echo again >> d/g", "MODIFY f"],
      ]) {
        await view.outside(change);
        expect(await until(event), change).toEqual([event]);
      }
      expect(await view.inside("cat f d/g; ls")).toBe("new\nnewer\nonemore\nagain\nd\nf\n");
      await view.outside("rm d/g");
      expect(await until("DELETE_SELF f")).toEqual(["DELETE_SELF f"]);
    });

    test("a watch on one file hears of its other links, and its directory's does not", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, ". f");
      for (const [change, ...events] of [
        ["ln f ../link", "ATTRIB f"],
        ["echo more >> ../link", "MODIFY f", "CLOSE_WRITE,CLOSE f"],
        ["mv ../link ../moved; mkdir one", "CREATE,ISDIR one"],
        ["rm ../moved", "ATTRIB f"],
        ["mkdir two", "CREATE,ISDIR two"],
      ]) {
        await view.outside(change);
        expect(await until(events.at(-1)), change).toEqual(events);
      }
      expect(await view.outside("cat f")).toBe("onemore\n");
    });

    test("a program's change to a file's links is heard once", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, "f d", "attrib,modify,create");
      for (const change of ["ln f link", "echo more >> link", "rm link", "mkdir d/end"])
        await view.inside(change);
      expect(await until("CREATE,ISDIR d/end")).toEqual([
        "ATTRIB f",
        "MODIFY f",
        "ATTRIB f",
        "CREATE,ISDIR d/end",
      ]);
    });

    test("a builtin's change raises its event, and a program's raises it once", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, ".", "create,delete,modify,close_write");
      await view.inside("echo x > made; mkdir dir; rm made");
      await view.run("rm view/f");
      expect(await until("DELETE f")).toEqual([
        "CREATE made",
        "MODIFY made",
        "CLOSE_WRITE,CLOSE made",
        "CREATE,ISDIR dir",
        "DELETE made",
        "DELETE f",
      ]);
    });

    test("a 9P client's change raises its events", async () => {
      const view = await viewOf(FILES, bind);
      const until = await watchIn(view, ".", "create,delete,modify");
      const client = `mkdir n; mount -c unix!$1 n; cd n${view.root}/view; echo x > made; rm f`;
      await view.run(`host ${FRG} -c '${client}' $FRG_SOCKET`);
      expect(await until("DELETE f")).toEqual(["CREATE made", "MODIFY made", "DELETE f"]);
    });
  });
}

userTest("inotifywait")("an ordinary user's watcher hears them too", async () =>
  hearsChanges(await viewOf(FILES, LAYERED["a union"], { asUser: true })),
);

test("a burst is heard whole, though its files are gone by then and a program has found them missing", async () => {
  const view = await viewOf(FILES, LAYERED["a union"]);
  const until = await watchIn(view, ". d", "create,delete,move,modify,close_write");
  await view.run("sh -c 'until test -e stop; do test -e view/f; test -e view/tmp; sleep 0.002; done' &");
  const calls = `echo x >> f; echo x > tmp; perl -e 'rename "tmp", "saved"; unlink "f", "d/g"; rmdir "d"'`;
  process.kill(view.pid, "SIGSTOP");
  await view.outside(calls).finally(() => process.kill(view.pid, "SIGCONT"));
  expect((await until("DELETE,ISDIR d")).join("; ")).toBe(
    "MODIFY f; CLOSE_WRITE,CLOSE f; CREATE tmp; MODIFY tmp; CLOSE_WRITE,CLOSE tmp; " +
      "MOVED_FROM tmp; MOVED_TO saved; DELETE f; DELETE d/g; DELETE,ISDIR d",
  );
});

test("a program's write to a layer by its own name is heard in the view", async () => {
  const view = await viewOf(FILES, LAYERED["a union"]);
  const until = await watchIn(view, ".", "modify");
  await view.inside("cat f; echo new >> ../layer/f");
  expect(await until("MODIFY f")).toEqual(["MODIFY f"]);
});

test("the directories that a union copies to take a new name raise nothing", async () => {
  const files = { "view/a/b/c/": "", "view/d/e/": "", "view/f/g/": "" };
  const view = await viewOf(files, "bind -bcr layer view");
  const until = await watchIn(view, ". a a/b a/b/c d d/e f f/g", "create,attrib,move");
  await view.run("echo x > view/a/b/c/new; mkdir view/d/e/new");
  await view.inside(": > f/g/new; mkdir end");
  expect(await until("CREATE,ISDIR end")).toEqual([
    "CREATE a/b/c/new",
    "CREATE,ISDIR d/e/new",
    "CREATE f/g/new",
    "CREATE,ISDIR end",
  ]);
});

test("a change that is shadowed raises nothing", async () => {
  const view = await viewOf({ ...FILES, "view/f": "on top" }, "bind -ar layer view");
  const until = await watchIn(view, ".");
  await view.outside("echo more >> f; rm f; mkdir end");
  expect(await until("CREATE,ISDIR end")).toEqual(["CREATE,ISDIR end"]);
});

test("bind, undo, unmount and discard raise an event for each name that shows something else", async () => {
  const view = await viewOf({ ...FILES, "patch/f": "patched", "patch/d/new": "" }, "bind --cow layer view");
  const until = await watchIn(view, ". d", "create,delete,move");
  await view.run("bind -br patch view");
  expect(await until("CREATE d/new")).toEqual(["MOVED_TO f", "CREATE d/new"]);
  await view.run("undo");
  expect(await until("DELETE d/new")).toEqual(["MOVED_TO f", "DELETE d/new"]);
  await view.run("bind -br patch view");
  await until("CREATE d/new");
  await view.run("unmount patch view");
  expect(await until("DELETE d/new")).toEqual(["MOVED_TO f", "DELETE d/new"]);
  await view.run("mkdir view/made; discard >[2]/dev/null");
  expect(await until("DELETE,ISDIR made")).toEqual(["CREATE,ISDIR made", "DELETE,ISDIR made"]);
});

test("a watch on a file outlives the kernel's dentries", async () => {
  const view = await viewOf(FILES, LAYERED["a union"], { wrap: (argv) => ["unshare", "-Urm", ...argv] });
  const until = await watchIn(view, "d/g", "modify,attrib");
  expect(await view.inside("mount -i -o remount .; ls > /dev/null; chmod 600 d/g")).toBe("");
  await view.outside("echo more >> d/g");
  expect(await until("MODIFY d/g")).toEqual(["ATTRIB d/g", "MODIFY d/g"]);
});

test("a program in a directory that is renamed from outside goes along", async () => {
  const view = await viewOf(FILES, LAYERED["a union"]);
  const until = await watchIn(view, ".", "move");
  await view.run(
    "sh -c 'cd view/d; echo; until test -e ../../go; do sleep 0.02; done; cat g; /bin/pwd' >out &",
  );
  const said = () => readFileSync(`${view.root}/out`, "utf8");
  await eventually(said);
  await view.outside("mv d e");
  await until("MOVED_TO,ISDIR e");
  await view.outside("touch ../go");
  await eventually(() => said().includes("/"));
  expect(said()).toBe(`\ntwo${view.root}/view/e\n`);
});

test("a watcher of a host-wide mount hears of changes as well", async () => {
  const view = await viewOf(
    { ...FILES, "mount/": "" },
    "bind -acr layer view; expose view mount &\nhost mountpoint -q mount",
  );
  const script = `inotifywait -t 10 -e create --format '%e %f' mount 2>&1 | { read x; read x; mkdir layer/new; cat; }
    fusermount3 -uz mount`;
  expect(await sh(script, view.root)).toBe("CREATE,ISDIR new\n");
});

for (const [kind, bind] of Object.entries(LAYERED)) {
  privateTest("inotifywait", "sqlite3")(`a lock in ${kind} is not taken for a write`, async () => {
    const view = await viewOf(FILES, bind);
    await view.inside("sqlite3 db 'create table t(a)'");
    const until = await watchIn(view, ".", "create,close_write");
    expect(await view.inside("sqlite3 -readonly db 'select count(*) from t'")).toBe("0\n");
    await view.run("mkdir view/end");
    expect(await until("CREATE,ISDIR end")).toEqual(["CREATE,ISDIR end"]);
  });
}

test("a shell that ends while its layer is changing finds no program in the view", async () => {
  const root = mountScratch({ "layer/": "", "view/": "", "home/": "" });
  const churn = sh("until [ -e ../stop ]; do : >a; : >b; : >c; rm a b c; done", `${root}/layer`);
  const script = "bind --cow layer view; sh -c 'echo >view/new; ls view >/dev/null; sleep 0.03'";
  const ends = [];
  for (let round = 0; round < 12; round++) {
    const child = Bun.spawn([FRG, "-c", script], {
      cwd: root,
      env: isolatedEnv(`${root}/home`),
      stderr: "pipe",
    });
    ends.push(await child.stderr.text());
    await child.exited;
  }
  writeFileSync(`${root}/stop`, "");
  await churn;
  expect(new Set(ends)).toEqual(new Set([`frg: dropped 1 uncommitted change in ${root}/view\n`]));
});

test("a watcher goes on hearing when the last layer is taken away and bound again", async () => {
  const view = await viewOf({ "layer/f": "new", "view/f": "old" }, "bind -b layer view");
  const until = await watchIn(view, ".", "move,modify");
  for (const command of ["undo", "bind -b layer view", "host sh -c 'echo >>layer/f'"]) {
    await view.run(command);
    const event = command.startsWith("host") ? "MODIFY f" : "MOVED_TO f";
    expect(await until(event), command).toEqual([event]);
  }
});

test("a directory that a removal uncovers is told of", async () => {
  const view = await viewOf({ "view/d/low": "", "layer/d/": "" }, "bind -b layer view");
  const until = await watchIn(view, ".", "delete,move");
  await view.inside("rmdir d");
  expect(await until("MOVED_TO,ISDIR d")).toEqual(["DELETE,ISDIR d", "MOVED_TO,ISDIR d"]);
});

test("a rename tells of the file that it uncovers, and of a merged directory's new name", async () => {
  const files = { "layer/x": "", "view/x": "", "layer/d/": "", "view/d/": "" };
  const view = await viewOf(files, "bind -br layer view");
  const until = await watchIn(view, ".", "move");
  await view.inside("mv x y");
  expect(await until("MOVED_TO x")).toEqual(["MOVED_FROM x", "MOVED_TO y", "MOVED_TO x"]);
  await view.run("mv view/d view/n");
  expect(await until("MOVED_TO,ISDIR n")).toContain("MOVED_TO,ISDIR n");
});

test("a directory that is made anew is told of, though a program has already looked into it", async () => {
  const view = await viewOf({ "layer/d/old": "", "new/sub/f": "" }, "bind --cow layer view");
  const until = await watchIn(view, ".", "create");
  await view.run("sh -c 'until test -e stop; do test -e view/d/sub/f; done' &");
  await view.outside("rm -r d; cp -r ../new d");
  expect(await until("CREATE,ISDIR d")).toEqual(["CREATE,ISDIR d"]);
});

describe("a directory that comes to mean another", () => {
  const NAMES = "create,delete,move";
  const NEXT = { "next/f": "new", "next/added": "", "next/d/g": "new" };

  for (const [kind, bind] of Object.entries(LAYERED)) {
    for (const [how, replace] of Object.entries({
      "at once": "mv layer old; mv next layer",
      "after a while": "mv layer old; sleep 0.3; mv next layer",
    })) {
      test(`the layer of ${kind} that is replaced ${how} is heard name by name, and from then on`, async () => {
        const view = await viewOf({ ...FILES, ...NEXT, "layer/gone": "" }, bind);
        await view.inside("ls -lR");
        const until = await watchIn(view, ". d", `${NAMES},modify`);
        await view.outside(`cd ..; ${replace}`);
        const heard = await until("MOVED_TO d/g");
        await view.outside("echo more >> d/g");
        heard.push(...(await until("MODIFY d/g")));
        const lastFor = (name) => heard.findLast((event) => event.endsWith(` ${name}`));
        expect([lastFor("added"), lastFor("gone")]).toEqual(["CREATE added", "DELETE gone"]);
        expect(["MOVED_TO f", "CREATE f"]).toContain(lastFor("f"));
        expect(await view.inside("cat f d/g; ls")).toBe("newnewmore\nadded\nd\nf\n");
      });
    }
  }

  test("by shadowing or uncovering it raises an event for each name that differs", async () => {
    const view = await viewOf(
      { "view/d/low": "", "view/d/both": "", "new/both": "", "new/high": "" },
      "bind -b layer view",
    );
    await view.inside("ls -l d");
    const until = await watchIn(view, "d", NAMES);
    await view.outside("mv ../new d");
    expect((await until("CREATE d/high")).sort()).toEqual([
      "CREATE d/high",
      "DELETE d/low",
      "MOVED_TO d/both",
    ]);
    await view.inside("ls -l d");
    await view.outside("mv d ../new");
    expect((await until("CREATE d/low")).sort()).toEqual([
      "CREATE d/low",
      "DELETE d/high",
      "MOVED_TO d/both",
    ]);
  });

  test("a merged directory that loses an empty part raises nothing for the names that stay", async () => {
    const view = await viewOf({ "view/d/low": "", "layer/d/high": "" }, "bind -br layer view");
    await view.outside("touch d");
    const until = await watchIn(view, ". d", NAMES);
    await view.outside("rm -r d; sleep 0.1; mkdir ../view/d/end");
    expect(await until("CREATE,ISDIR d/end")).toEqual(["DELETE d/high", "CREATE,ISDIR d/end"]);
  });
});

test("an edit is heard before the end of an earlier burst in another directory", async () => {
  const view = await viewOf({ ...FILES, "layer/busy/": "" }, LAYERED["a union"]);
  const until = await watchIn(view, "busy d", "create");
  process.kill(view.pid, "SIGSTOP");
  await view
    .outside("for name in $(seq 1000); do : > busy/$name; done; : > d/new")
    .finally(() => process.kill(view.pid, "SIGCONT"));
  const heard = await until("CREATE busy/1000");
  expect([heard.length, heard.includes("CREATE d/new")]).toEqual([1001, true]);
});
