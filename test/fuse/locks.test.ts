/** Locks taken in a union hold against programs that use its layer directly, and the other way round. */
import { expect } from "bun:test";
import { frg } from "../support/frg.ts";
import { LAYERED, privateTest, userTest, viewOf } from "./private.ts";
import { mountScratch, sh } from "./support.ts";

const FILES = { "layer/f": "text" };
const UNION = LAYERED["a union"];

/** Runs `script` in the view while a program on the host has done `first` and is waiting. */
async function whileHeld({ root, inside }, argv, first, script) {
  const holder = Bun.spawn(argv, { cwd: `${root}/layer`, stdin: "pipe", stdout: "pipe" });
  holder.stdin.write(first);
  await holder.stdin.flush();
  await holder.stdout.getReader().read();
  try {
    return await inside(script);
  } finally {
    await holder.stdin.end();
    await holder.exited;
  }
}

for (const [who, declare, asUser] of [
  ["", privateTest, false],
  [", for an ordinary user", userTest, true],
]) {
  declare("flock")(`flock reaches the layer, and a wait for it can be broken${who}`, async () => {
    const view = await viewOf(FILES, UNION, { asUser });
    const script = "flock -n f true; echo $?; flock -w 0.05 f true; echo $?";
    expect(await whileHeld(view, ["flock", "f", "cat"], "\n", script)).toBe("1\n1\n");
    expect(await view.inside(script)).toBe("0\n0\n");
    await view.run("sh -c 'flock view/f sh -c \"echo > held; until test -e go; do sleep 0.02; done\"' &");
    const waitFor = "until test -e ../held; do sleep 0.02; done";
    expect(
      await view.outside(`${waitFor}; flock -n f echo early || true; touch ../go; flock f echo late`),
    ).toBe("late\n");
  });

  declare("sqlite3")(`sqlite is used inside and outside at once${who}`, async () => {
    const view = await viewOf(FILES, UNION, { asUser });
    await view.inside("sqlite3 db 'create table t(a)'");
    const count = "sqlite3 db 'select count(*) from t; pragma integrity_check'";
    expect(await whileHeld(view, ["sqlite3", "db"], "begin exclusive; select 1;\n", count)).toContain(
      "locked",
    );
    const insert =
      "seq 25 | sed 's/.*/insert into t values(&);/' | sqlite3 -cmd '.timeout 30000' -cmd 'pragma synchronous=off' db";
    expect(await Promise.all([view.inside(insert), view.outside(insert)])).toEqual(["", ""]);
    expect([await view.inside(count), await view.outside(count)]).toEqual(["50\nok\n", "50\nok\n"]);
  });
}

for (const bind of ["bind -a layer view", "bind -ar layer view"]) {
  privateTest("sqlite3")(`a database's journals are made in its own layer under ${bind}`, async () => {
    const view = await viewOf({ "layer/notes": "text" }, bind);
    await view.outside(
      "sqlite3 wal 'pragma journal_mode=wal; create table t(a)'; sqlite3 db 'create table t(a)'",
    );
    const crash = (db, begin) => `sqlite3 ${db} '${begin}insert into t values(1)' '.shell kill -9 $PPID'`;
    await view.inside(`${crash("wal", "")}; ${crash("db", "begin; ")}; touch notes-journal`);
    expect(await view.outside("echo * / ../view/*; sqlite3 wal 'select * from t'")).toBe(
      "db db-journal notes wal wal-shm wal-wal / ../view/notes-journal\n1\n",
    );
  });
}

privateTest("sqlite3")("the log of a shadowed database is not played into the one that shows", async () => {
  const view = await viewOf({}, "bind -a layer view");
  await view.outside(`for db in db ../view/db; do sqlite3 $db 'pragma journal_mode=wal; create table t(a)'; done
    sqlite3 db 'insert into t values(1)' '.shell kill -9 $PPID' || true`);
  expect(await view.inside("cat db-wal")).toContain("busy");
  expect(await view.inside("sqlite3 db 'insert into t values(2), (3); select count(*) from t'")).toBe("2\n");
  expect(await view.outside("for db in db ../view/db; do sqlite3 $db 'select count(*) from t'; done")).toBe(
    "1\n2\n",
  );
});

privateTest("sqlite3")("nor is its idle journal written", async () => {
  const view = await viewOf({}, "bind -a layer view");
  const sql = (text) => `sqlite3 db 'pragma journal_mode=persist; ${text}'`;
  const before = await view.outside(`${sql("create table t(a)")} >/dev/null; cp db ../view; cksum db*`);
  expect(await view.inside(`cp -r . ../copy; ${sql("insert into t values(1); select * from t")}`)).toBe(
    "persist\n1\n",
  );
  expect(await view.outside("cksum db*")).toBe(before);
});

userTest("sqlite3")("a database that the user cannot write has its log where new names go", async () => {
  const view = await viewOf({}, "bind -a layer view", { asUser: true });
  await view.outside("sqlite3 db 'pragma journal_mode=wal; create table t(a)'; chmod a-w db .");
  expect(await view.inside("sqlite3 db 'select count(*) from t'; chmod u+w ../layer")).toBe("0\n");
});

privateTest("sqlite3")("a commit over a union puts a log beside its database", async () => {
  const view = await viewOf({}, "bind -a layer view; bind --cow view view");
  await view.outside("sqlite3 db 'pragma journal_mode=wal; create table t(a)'");
  await view.inside("sqlite3 db 'insert into t values(1)' '.shell kill -9 $PPID'");
  await view.run("commit");
  expect(await view.outside("sqlite3 db 'select * from t'")).toBe("1\n");
});

userTest("sqlite3")(
  "without passthrough, a write-ahead log that is in use outside is refused, not corrupted",
  async () => {
    const view = await viewOf(FILES, UNION, { asUser: true });
    await view.inside("sqlite3 db 'pragma journal_mode=wal; create table t(a)'");
    // SQLite would retry for ten seconds.
    const insert = "timeout 0.5 sqlite3 db 'insert into t values(2)'; echo $?";
    expect(await whileHeld(view, ["sqlite3", "db"], "insert into t values(1); select 1;\n", insert)).toBe(
      "124\n",
    );
    expect(await view.inside("sqlite3 db 'select * from t; pragma integrity_check'")).toBe("1\nok\n");
  },
);

for (const bind of ["bind --cow layer view", "ramfs view"]) {
  privateTest("sqlite3")(`a write-ahead log is read through a read-only bind of ${bind}`, async () => {
    const view = await viewOf({ "frozen/": "" }, `${bind}; bind --read-only view frozen`);
    await view.inside(
      "sqlite3 db 'pragma journal_mode=wal; create table t(a); insert into t values(1)' '.shell kill -9 $PPID'",
    );
    expect(await view.inside("sqlite3 -readonly ../frozen/db 'select a from t'")).toBe("1\n");
  });

  privateTest("sqlite3")(`two mounts of ${bind} lose no row of a write-ahead log`, async () => {
    const view = await viewOf({}, bind);
    const first = "'pragma journal_mode=wal; create table t(a); insert into t values(1)'";
    const rest = "'.shell touch up; sleep 0.5' 'insert into t values(2)'";
    await view.run(`sqlite3 view/db ${first} ${rest} >/dev/null & while (! test -e up) sleep 0.02; true`);
    await view.run("confine sqlite3 -cmd '.timeout 9000' view/db 'insert into t values(3)'; wait");
    expect(await view.inside("sqlite3 db 'select a from t order by a'")).toBe("1\n2\n3\n");
  });
}

/** Each takes the lock on `$1`, waiting if need be, and then runs the rest of its arguments. */
const LOCKERS = {
  flock: 'flock "$@"',
  fcntl: `perl -MFcntl -e 'open F, "+<", shift; $lock = pack "s x30", F_WRLCK; fcntl F, F_SETLKW, $lock or die; system @ARGV' "$@"`,
};

for (const [kind, locker] of Object.entries(LOCKERS)) {
  privateTest("flock", "perl")(
    `a program that outlives its shell keeps its lock of ${kind}, though another is waiting outside`,
    async () => {
      const waitFor = (name) => `while test -e holder -a ! -e ${name}; do sleep 0.02; done`;
      const root = mountScratch({
        ...FILES,
        "view/": "",
        locked: { script: `#!/bin/sh\n${locker}` },
        holder: `: >held; ${waitFor("stop")}; echo inside >>order`,
        start: `./locked view/f sh holder >/dev/null 2>&1 & ${waitFor("waiting")}; sleep 0.2`,
      });
      const outside = sh(
        `${waitFor("held")}; : >waiting; ./locked layer/f sh -c 'echo outside >>order'`,
        root,
      );
      try {
        await frg(["-c", `${UNION}; sh start`], { cwd: root });
      } finally {
        await sh("touch held stop", root);
        await outside;
      }
      expect(await sh("cat order", root)).toBe("inside\noutside\n");
    },
  );
}
