/** A layer whose source or storage has the host's mounts in it. */
import { expect } from "bun:test";
import { onAHostWhere, ROOT_USER } from "../../process/users.ts";

const { test } = ROOT_USER;

const FILES = { "p/a/f": "0\n", "p/b/": "", "p/d/m/": "", "spare/": "" };
const run = (mounts, script) => ROOT_USER.run(script, FILES, { within: onAHostWhere(mounts) });

/** The pause keeps the disk's ctime apart from its mount point's. */
const DISK = "sleep 0.02; mount -t tmpfs disk p/d/m; echo old >p/d/m/old; mount --bind p/d/m spare";

for (const source of ["p/d/m", "p"]) {
  for (const [edit, expected] of [
    ["echo >p/d/m/new", "new\nold\n"],
    ["rm p/d/m/old", ""],
  ]) {
    test(`${edit} in a draft of ${source} waits for its disk`, async () => {
      const script = `bind --draft x ${source} ${source}; ${edit}; unmount ${source}; host umount p/d/m
        commit --draft x; ls p/d/m; host mount --bind spare p/d/m; commit --draft x && ls spare`;
      const { stdout, stderr, code } = await run(DISK, script);
      expect(stderr).toContain("p/d/m: conflict: now another, empty directory; is its disk mounted?");
      expect([stdout, code]).toEqual([expected, 0]);
    });
  }
}

test("a commit does not take a mounted disk's files off it", async () => {
  const { stdout, stderr } = await run(DISK, "bind --cow p p; mv p/d p/e; commit; ls spare; host ls p");
  expect(stderr).toContain("p/d/m: conflict: holds another file system");
  expect(stdout).toBe("old\na\nb\nd\n");
});

test("of two edits to one file under two paths, neither overwrites the other", async () => {
  const script = "bind --cow p p; echo 1 >>p/a/f; echo 2 >>p/b/f; commit; commit p/a; commit; host cat p/a/f";
  const { stdout, stderr } = await run("mount --bind p/a p/b", script);
  expect(stderr).toMatch(
    /b\/f: conflict: also changed under another path.*b\/f: conflict: changed in the source/s,
  );
  expect(stdout).toBe("0\n1\n");
});

test("a draft of --try that has filled its disk can be trimmed, and the rest committed", async () => {
  const mounts = "mkdir -p $HOME/.local/state; mount -t tmpfs -o size=1m state $HOME/.local/state";
  const script = `frg --try --draft x sh -c 'echo 1 >>p/a/f; head -c 3M /dev/zero >junk' >[2]/dev/null
    discard --draft x junk; commit --draft x; cat p/a/f; ls`;
  expect(await run(mounts, script)).toMatchObject({ stdout: "0\n1\np\nspare\n", stderr: "" });
});
