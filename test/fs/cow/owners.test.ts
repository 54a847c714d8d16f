/** An ordinary user's commits of files that are someone else's, or of a group that the user is not in. */
import { expect } from "bun:test";
import { OTHER_USER, onAHostWhere, printed, ROOT_USER } from "../../process/users.ts";
import { missingPrograms, testUnless } from "../../support/peers.ts";

const test = testUnless(ROOT_USER.missing ?? OTHER_USER.missing ?? missingPrograms("setfacl", "setfattr"));

/** Runs `script` as the user, who owns `p`, once root has run `setup` in `p`. */
const run = (setup, script, ...args) =>
  OTHER_USER.run(`cd p; ${script}`, { "p/": "" }, { args, within: onAHostWhere(`(cd p; ${setup})`) });

const SHARED = "echo old >f; chown 0:4242 f; chmod 664 f";
const WRITABLE = {
  "someone else's file": SHARED,
  "a file of another group": "echo old >f; chown 4242:55 f; chmod 640 f",
  "a file that an ACL lets the user write": "echo old >f; setfacl -m u:4242:rw f",
  "the user's file in someone else's directory": "echo old >f; chown 4242:4242 f; chown 0:0 .; chmod 755 .",
  "someone else's file with two names": `${SHARED}; ln f g`,
};

for (const [name, setup] of Object.entries(WRITABLE)) {
  test(`${name} is written in place`, async () => {
    const script = `fn look { host stat -c '%i %u %g %a %h' f }; before=\`{look}; bind --cow . .
      echo more >>f; commit; host cat f; echo n >f; commit; host cat f; changes
      after=\`{look}; ~ $"before $"after`;
    expect(await run(setup, script)).toMatchObject(printed("old", "more", "n"));
  });
}

test("an edit keeps its owner through two layers", async () => {
  const script =
    "bind --cow . .; bind --cow . .; echo new >f; commit >[2]/dev/null; undo; commit; host stat -c %u f; host cat f";
  expect(await run(SHARED, script)).toMatchObject(printed("0", "new"));
});

test("a file that is written in place leaves its old contents to a name that was moved away", async () => {
  const setup = `${SHARED}; echo other >g; chown 0:4242 g; chmod 664 g`;
  const script =
    "bind --cow . .; mv f saved; echo more >>g; mv g f; commit --force; host cat saved f; host ls";
  expect(await run(setup, script)).toMatchObject(printed("old", "other", "more", "f", "saved"));
});

test("a touch of someone else's file or directory is repeated", async () => {
  const setup = `${SHARED}; mkdir -m 777 d; touch -d 2001-01-01 f d`;
  const script = "frg --try --commit touch f d >[2]/dev/null; find f d -mmin -5";
  expect(await run(setup, script)).toMatchObject(printed("f", "d"));
});

test("a new file gets the group of a set-group-id directory, though the user is not in it", async () => {
  const script = "bind --cow . .; echo >d/f; commit; host stat -c %g d/f";
  expect(await run("mkdir d; chown 4242:55 d; chmod 2755 d", script)).toMatchObject(printed("55"));
});

for (const [setup, edit, conflict] of [
  ["echo old >f", "echo new >f", "f: conflict: would get another owner"],
  [`${SHARED}; ln f ../outside`, "echo new >f", "f: conflict: would get another owner"],
  ["echo old >f; chown 4242:55 f", "echo new >f; mv f g", "g: conflict: would get another group"],
  ["echo old >f; mkdir d; mount -t tmpfs disk d", "mv f d", "d/f: conflict: would get another owner"],
]) {
  test(`only --force commits ${edit}, after ${setup}`, async () => {
    const script = `bind --cow . .; echo >a; ${edit}; commit; host cat a f >[2]/dev/null; commit --force; changes`;
    const { stdout, stderr, code } = await run(setup, script);
    expect(stderr).toContain(conflict);
    expect([stdout, code]).toEqual(["old\n", 0]);
  });
}

for (const [setup, edit, conflict] of [
  ["mkdir d", "echo >d/f", "d/f: conflict: is in a directory that you may not write"],
  ["mkdir d; touch d/f", "rm -r d", "d/f: conflict: is in a directory that you may not write"],
  ["mkdir -m 1777 d; touch d/f", "rm d/f", "d/f: conflict: belongs to someone else"],
  [SHARED, "chmod 600 f", "f: conflict: belongs to someone else"],
  [SHARED, "/bin/touch -d 2001-01-01 f", "f: conflict: belongs to someone else"],
]) {
  test(`nothing is written if the source would refuse ${edit}`, async () => {
    const script = `bind --cow . .; echo >a; ${edit}; commit --force; host test -e a || echo untouched`;
    const { stdout, stderr } = await run(setup, script);
    expect(stderr).toContain(conflict);
    expect(stdout).toBe("untouched\n");
  });
}

test("a file is not emptied for contents that would not fit", async () => {
  const setup = `mkdir d; mount -t tmpfs -o size=64k disk d; cd d; ${SHARED}`;
  const { stdout, stderr } = await run(setup, "bind --cow d d; seq 100000 >d/f; commit; host cat d/f");
  expect([stdout, stderr]).toEqual(["old\n", expect.stringContaining("d/f: no space left")]);
});

/** Leaves the draft `x` as a commit does that is killed while it writes `f`, with `written` in the file. */
const killedAfter = (written) => `bind --draft x . .; echo new contents >f; unmount .
  journal=\`{find $HOME -name journal}; rm -f \`{dirname $journal}^/closed
  sh -c 'tr -d "\\0" <$0 >../j; echo $1 >>../j; cat ../j >$0' $journal $1; printf ${written} >f`;
const INTENT = JSON.stringify({
  commit: { prefix: ".frg-commit-x", directories: [], unlocked: [], renames: [], overwrites: ["/f"] },
});

for (const next of ["commit", "discard"]) {
  test(`${next} finds a half-written file finished`, async () => {
    const script = `${killedAfter("ne")}; ${next} --draft x; cat f`;
    expect(await run(SHARED, script, INTENT)).toMatchObject(printed("new contents"));
  });
}

test("what someone else has written since is not taken for a half-written file", async () => {
  const { stdout, stderr } = await run(SHARED, `${killedAfter("theirs")}; commit --draft x; cat f`, INTENT);
  expect([stdout, stderr]).toEqual(["theirs", expect.stringContaining("f: conflict: changed in the source")]);
});

const APP = `mkdir -p app/cache/deep; touch app/main app/cache/f; ln app/cache/f app/cache/g
  setfacl -m u:55:rx app/cache; chown 4242:4242 app app/main`;

for (const [how, script] of Object.entries({
  "--try": "frg --try --commit mv app new >[2]/dev/null",
  "a layer": "bind --cow . .; mv app new; commit; changes; unmount .",
})) {
  test(`a directory that holds root's files is renamed, from ${how}`, async () => {
    const look = "find . -mindepth 1 -printf '%i:%U:%m:%n:%T@:%P\\n' | sort";
    const { stdout, stderr } = await run(APP, `${look} | sed s/app/new/; echo; ${script}; ${look}`);
    const [before, after] = stdout.split("\n\n");
    expect([after, stderr]).toEqual([`${before}\n`, ""]);
  });
}

test("nothing is written if such a directory was also changed", async () => {
  const { stdout, stderr } = await run(APP, "bind --cow . .; mv app new; rm new/main; commit -f; host ls");
  expect([stdout, stderr]).toEqual(["app\n", expect.stringContaining("app/cache/f: conflict: is in a dir")]);
});
