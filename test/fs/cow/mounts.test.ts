/** A layer whose source or storage has the host's mounts in it. */
import { expect } from "bun:test";
import { onAHostWhere, ROOT_USER } from "../../process/users.ts";
import { missingPrograms, testUnless } from "../../support/peers.ts";

const { test } = ROOT_USER;

const FILES = { "p/a/f": "0\n", "p/b/": "", "p/d/m/": "", "spare/": "" };
const run = (mounts, script) => ROOT_USER.run(script, FILES, { within: onAHostWhere(mounts) });

const DISK = "touch p/d/m/marker; mount -t tmpfs disk p/d/m; echo old >p/d/m/old; mount --bind p/d/m spare";

for (const source of ["p/d/m", "p"]) {
  for (const [edit, expected] of [
    ["echo >p/d/m/new", "new\nold\n"],
    ["rm p/d/m/old", ""],
  ]) {
    test(`${edit} in a draft of ${source} waits for its disk`, async () => {
      const script = `bind --draft x ${source} ${source}; ${edit}; unmount ${source}; host umount p/d/m
        commit --draft x; ls p/d/m | grep -v marker; host mount --bind spare p/d/m; commit --draft x && ls spare`;
      const { stdout, stderr, code } = await run(DISK, script);
      expect(stderr).toContain("p/d/m: conflict: no longer mounted");
      expect([stdout, code]).toEqual([expected, 0]);
    });
  }
}

for (const [mounts, bind] of [
  ["mount -t tmpfs disk p/d/m; echo old >p/d/m/old; mount --bind p/d/m spare", ""],
  ["echo old >spare/old; mount --bind spare p/d/m", ""],
  ["echo old >spare/old", "bind spare p/d/m"],
]) {
  test(`a commit takes no file off a mount, after ${bind || mounts}`, async () => {
    const script = `${bind}; bind --cow p p; mv p/d p/e; commit --force; ls spare; host ls p`;
    const { stdout, stderr } = await run(mounts, script);
    expect(stderr).toContain("p/d/m: conflict: is a mount point");
    expect(stdout).toBe("old\na\nb\nd\n");
  });
}

for (const [mounts, bind] of [
  ["mount --bind p/a p/b", ""],
  [":", "bind -a p/a p/b"],
]) {
  test(`of two edits to one file, neither overwrites the other, after ${bind || mounts}`, async () => {
    const script = `${bind}; bind --cow p p; echo 1 >>p/a/f; echo 2 >>p/b/f; commit; commit p/a; commit; host cat p/a/f`;
    const { stdout, stderr } = await run(mounts, script);
    expect(stderr).toMatch(
      /b\/f: conflict: also changed under another path.*b\/f: conflict: changed in the source/s,
    );
    expect(stdout).toBe("0\n1\n");
  });
}

test("a draft of --try that has filled its disk can be trimmed, and the rest committed", async () => {
  const mounts = "mkdir -p $HOME/.local/state; mount -t tmpfs -o size=1m state $HOME/.local/state";
  const script = `frg --try --draft x sh -c 'echo 1 >>p/a/f; head -c 3M /dev/zero >junk' >[2]/dev/null
    discard --draft x junk; commit --draft x; cat p/a/f; ls`;
  expect(await run(mounts, script)).toMatchObject({ stdout: "0\n1\np\nspare\n", stderr: "" });
});

for (const [how, trim] of [
  ["discard", "discard p/junk"],
  ["rm", "/bin/rm p/junk"],
  ["rm after a new bind", "unmount p; bind --draft x p p; rm p/junk"],
  ["a later session's discard", "unmount p; discard --draft x p/junk; bind --draft x p p"],
]) {
  test(`${how} makes room in a layer that has used up its disk, journal and all`, async () => {
    const mounts = "mkdir -p $HOME/.local/state; mount -t tmpfs -o size=1m state $HOME/.local/state";
    const fill =
      "head -c 3M /dev/zero >p/junk; for i in $(seq 1000); do mkdir p/b/$i || exit; done; echo room";
    const script = `bind --draft x p p; echo 1 >>p/a/f; sh -c '${fill}' >[2]/dev/null
      ${trim}; commit p/a; host cat p/a/f; ls p`;
    expect(await run(mounts, script)).toMatchObject({ stdout: "0\n1\na\nb\nd\n", stderr: "" });
  });
}

test("the same change under both paths is no conflict", async () => {
  const script =
    "bind p/a p/b; bind --cow p p; sed -i s/0/1/ p/a/f p/b/f; commit; chmod 600 p/?/f; commit; host stat -c %a p/a/f; host cat p/a/f";
  expect(await run(":", script)).toMatchObject({ stdout: "600\n1\n", stderr: "" });
});

test("a mount that another covers does not make a mount point", async () => {
  const mounts = "mount -t tmpfs covered p/d/m; mount -t tmpfs above p/d; mkdir p/d/m";
  expect(await run(mounts, "bind --cow p p; mv p/d/m p/d/n; commit; host ls p/d")).toMatchObject({
    stdout: "n\n",
    stderr: "",
  });
});

test("under --try, a write to a read-only mount fails as it does outside", async () => {
  const mounts =
    "mount --bind -o ro p/b p/b; mount --bind -o ro p/a/f p/a/f; mount --bind -o ro p/d p/d; mount -t tmpfs disk p/d/m";
  const script = `frg --try --discard sh -c 'for f in b/new a/f a/new d/m/new; do touch p/$f 2>/dev/null && echo $f; done'`;
  expect(await run(mounts, script)).toMatchObject({ stdout: "a/new\nd/m/new\n", stderr: "" });
});

/** Prints, for each real file, its link count, its contents and its names. */
const GROUPS = `fn groups { host find $* -type f -printf '%D:%i %n %p\\n' | sort -k3 | awk '
  { if (!($1 in names)) { order[++n] = $1; getline text <$3; names[$1] = $2 " " text }; names[$1] = names[$1] " " $3 }
  END { for (i = 1; i <= n; i++) print names[order[i]] }' }`;

for (const [name, mounts, binds, edit, expected] of [
  [
    "names that move to another disk stay linked there",
    "mount -t tmpfs disk p/b; mkdir p/a/d; echo 1 >p/a/d/x; ln p/a/d/x p/a/d/y; ln p/a/f p/a/g; ln p/a/f p/a/h",
    "",
    "/bin/mv p/a/d p/a/h p/b",
    "2 0 p/a/f p/a/g\n2 1 p/b/d/x p/b/d/y\n1 0 p/b/h\n",
  ],
  [
    "new links are one file on each disk",
    "mount -t tmpfs disk p/b; mount -t tmpfs disk p/d",
    "",
    "for (f in a/g b/x b/y d/x d/y) /bin/ln p/a/f p/$f",
    "2 0 p/a/f p/a/g\n2 0 p/b/x p/b/y\n2 0 p/d/x p/d/y\n",
  ],
  [
    "a file that moves to another disk keeps a new link on its own",
    "mount -t tmpfs disk p/b; ln p/a/f outside",
    "",
    "/bin/ln p/a/f p/d/g; /bin/mv p/a/f p/b",
    "1 0 p/b/f\n2 0 p/d/g\n",
  ],
  [
    "an edited file with a new link stays in its layer",
    "mount -t tmpfs disk spare",
    "bind -bc spare p/a",
    "echo new >p/a/f; /bin/ln p/a/f p/a/a",
    "2 new p/a/a p/a/f\n",
  ],
  [
    "an edited file with names in two layers is one file in each",
    "mount -t tmpfs disk spare; mkdir spare/b; echo 1 >spare/b/x; ln p/a/f p/b/y; ln p/a/f p/d/z",
    "bind -brc spare p",
    "/bin/mv p/b/y p/b/x; echo new >p/a/f",
    "2 new p/a/f p/d/z\n1 new spare/b/x\n",
  ],
]) {
  test(name, async () => {
    const script = `${GROUPS}; @{ ${binds}; bind --cow p p; ${edit}; commit; changes }; groups p spare`;
    expect(await run(mounts, script)).toMatchObject({ stdout: expected, stderr: "" });
  });
}

testUnless(ROOT_USER.missing ?? missingPrograms("setfacl", "setfattr"))(
  "a commit says what a file system cannot keep, and lets in nobody whom an ACL kept out",
  async () => {
    const script = `bind --cow p p; mkdir p/b/d; touch p/b/f p/a/kept; rm p/a/f; chmod 644 p/b/f
      setfacl -m u:55:- p/b/f p/a/kept; setfattr -n user.a p/b/f p/b/d p/a/kept; commit; host stat -c %a p/b/f`;
    expect(await run("mount -t ramfs plain p/b", script)).toMatchObject({
      stdout: "600\n",
      stderr: expect.stringMatching(
        /^.*: p\/b\/f: the source could not keep the ACL\n.*: p\/b\/f and 1 more: the source could not keep the extended attributes\n$/,
      ),
      code: 0,
    });
  },
);

test("a draft of --try that has moved a directory is taken up after a read-only mount in it", async () => {
  const script = `frg --try --draft x mv p/d p/e >[2]/dev/null; host mount --bind -o ro spare p/d/m
    frg --try --draft x --discard ls p`;
  expect(await run(":", script)).toMatchObject({ stdout: "a\nb\ne\n", stderr: "" });
});

test("two layers' appends to an append-only file cannot be forced", async () => {
  const mounts = "mount -t tmpfs disk spare; echo 0 >spare/log; chattr +a spare/log";
  const script = `bind --cow spare p/a; bind --cow spare p/b; echo 1 >>p/a/log; echo 2 >>p/b/log
    commit --force; cat spare/log`;
  const { stdout, stderr } = await run(mounts, script);
  expect([stdout, stderr]).toEqual(["0\n", expect.stringContaining("also changed in another layer")]);
});

for (const [edit, expected] of [
  ["echo 1 >spare/f", "1\n1\n"],
  ["mv spare/f spare/h; rm spare/g", ""],
]) {
  test(`${edit} reaches a file's links in two layers of a union`, async () => {
    const script = `bind -c p/a spare; bind -a p/b spare; bind --cow spare spare; ${edit}; commit; changes
      cat p/a/f p/b/g >[2]/dev/null`;
    expect(await run("ln p/a/f p/b/g", script)).toMatchObject({ stdout: expected, stderr: "" });
  });
}

test("a new mode does not reach a link outside the source, though the name inside shows twice", async () => {
  const script = "bind --cow p p; chmod 600 p/a/f; commit; host stat -c %a p/a/f spare/f";
  const mounts = "chmod 644 p/a/f; ln p/a/f spare/f; mount --bind p/a p/b";
  expect((await run(mounts, script)).stdout).toBe("600\n644\n");
});

test("and shows its own changes on a disk that has become read-only", async () => {
  const script = `frg --try --draft x touch p/d/m/new >[2]/dev/null; host mount -o remount,ro p/d/m
    frg --try --draft x --discard ls p/d/m`;
  expect(await run("mount -t tmpfs disk p/d/m", script)).toMatchObject({ stdout: "new\n", stderr: "" });
});

for (const spoil of ["rmdir spare", "mount --make-unbindable p/b"]) {
  test(`--try runs beside a read-only mount after ${spoil}`, async () => {
    const mounts = `mount --bind -o ro spare p/b; ${spoil}`;
    expect(await run(mounts, "frg --try echo ran")).toMatchObject({ stdout: "ran\n", stderr: "" });
  });
}
