/** An ordinary user's commits of files that are someone else's, or of a group that the user is not in. */
import { expect } from "bun:test";
import { OTHER_USER, onAHostWhere, printed, ROOT_USER } from "../../process/users.ts";
import { missingPrograms, testUnless } from "../../support/peers.ts";

const test = testUnless(ROOT_USER.missing ?? OTHER_USER.missing ?? missingPrograms("setfacl", "setfattr"));

/** Runs `script` as the user, who owns `p`, once root has run `setup` in `p`. */
const run = (setup, script, ...args) =>
  OTHER_USER.run(`cd p; ${script}`, { "p/": "" }, { args, within: onAHostWhere(`(cd p; ${setup})`) });

const SHARED = "echo old >f; chown 0:4242 f; chmod 664 f";

test("a touch of someone else's file or directory is repeated", async () => {
  const setup = `${SHARED}; mkdir -m 777 d; touch -d 2001-01-01 f d`;
  const script = "frg --try --commit touch f d >[2]/dev/null; find f d -mmin -5";
  expect(await run(setup, script)).toMatchObject(printed("f", "d"));
});

test("a new file gets the group of a set-group-id directory, though the user is not in it", async () => {
  const script = "bind --cow . .; echo >d/f; commit; host stat -c %g d/f";
  expect(await run("mkdir d; chown 4242:55 d; chmod 2755 d", script)).toMatchObject(printed("55"));
});

test("a file that the user could only replace becomes the user's", async () => {
  const script = "bind --cow . .; echo new >f; commit; host stat -c %u:%a f; host cat f";
  expect(await run("echo old >f; chmod 644 f", script)).toMatchObject(printed("4242:644", "new"));
});

for (const [setup, edit, conflict] of [
  ["echo old >f; chown 0:55 f; chmod 664 f", "echo new >f", "f: conflict: would get another owner"],
  [SHARED, "echo more >>f", "f: conflict: would get another owner"],
  ["echo old >f; chown 4242:55 f; chmod 640 f", "echo more >>f", "f: conflict: would get another group"],
  [`${SHARED}; ln f ../outside`, "echo new >f", "f: conflict: would get another owner"],
  ["echo old >f; chown 4242:55 f", "echo new >f; mv f g", "g: conflict: would get another group"],
  ["echo old >f; chown 0:55 f; chmod 664 f", "ln f g", "g: conflict: would get another owner"],
  [`${SHARED}; mkdir d; mount -t tmpfs disk d`, "mv f d", "d/f: conflict: would get another owner"],
]) {
  test(`only --force commits ${edit}, after ${setup}`, async () => {
    const script = `bind --cow . .; echo >a; ${edit}; commit; host cat a f >[2]/dev/null; commit --force; changes`;
    const { stdout, stderr, code } = await run(setup, script);
    expect(stderr).toContain(conflict);
    expect([stdout, code]).toEqual(["old\n", 0]);
  });
}

for (const [setup, edit, conflict] of [
  [
    "mkdir d; touch d/f; chown 4242:4242 d/f",
    "echo >d/f",
    "d/f: conflict: is in a directory that you may not write",
  ],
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

test("someone else's file is linked into a sticky directory", async () => {
  const script = "bind --cow . .; ln f d/g; commit; changes; host ls -A d; host stat -c %h f";
  expect(await run(`${SHARED}; mkdir -m 1777 d`, script)).toMatchObject(printed("g", "2"));
});

test("a renamed directory keeps its set-group-id bit, though the user is not in its group", async () => {
  const setup = "mkdir -p a/b; chown -R 4242:55 a; setfacl -m u:56:rx a/b; chmod 2775 a a/b";
  const script = "bind --cow . .; mv a z; commit; host stat -c %a z z/b";
  expect(await run(setup, script)).toMatchObject(printed("2775", "2775"));
});

test("a file that is read-only before and after gets its new extended attribute", async () => {
  const script = `bind --cow . .; chmod u+w f; setfattr -n user.k -v 1 f; chmod u-w f; commit
    host getfattr --only-values -n user.k f; host stat -c %a f`;
  expect(await run("touch f; chown 4242:4242 f; chmod 444 f", script)).toMatchObject(printed("1444"));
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
