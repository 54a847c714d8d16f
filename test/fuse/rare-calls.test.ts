/** Calls that few programs make, each compared with a plain directory. */
import { describe, expect } from "bun:test";
import { LAYERED, privateTest, rootTest, viewOf } from "./private.ts";

const VIEWS = { ...LAYERED, "a ramfs": "ramfs view" };

/** Gives what `script` prints, in the view as in a plain directory. */
async function expectAsPlain(bind, script) {
  const view = await viewOf({ "plain/": "" }, bind);
  const plain = await view.outside(`exec 2>&1; cd ../plain; set +e; ${script}; exit 0`);
  expect(await view.inside(script)).toBe(plain);
  return plain;
}

describe.each(Object.entries(VIEWS))("in %s", (_, bind) => {
  privateTest("perl")("locks at the farthest offsets are exact", async () => {
    const program = `open A, "+>f"; open B, "+<f"; $OFD_SETLK = 37;
      sub take { fcntl($_[0], $OFD_SETLK, $_ = pack "s x6 q q x8", 1, $_[1], 1) ? "ok" : "held" }
      for $at (9007199254740993, 9223372036854775805) { print take(*A, $at), take(*B, $at + 1), take(*B, $at), "\\n" }`;
    expect(await expectAsPlain(bind, `perl -e '${program}'`)).toBe("okokheld\nokokheld\n");
  });

  rootTest("setpriv", "unshare")("a program that has changed user keeps its capabilities", async () => {
    const script = `chmod 777 .; echo secret >f; chmod 600 f; mkdir d
      as() { caps=$1; shift; setpriv --reuid 4242 --regid 4242 --clear-groups --inh-caps $caps --ambient-caps $caps "$@" 2>/dev/null; echo $?; }
      for cap in -all +dac_read_search +dac_override +fowner; do
        echo $cap $(as $cap cat f; as $cap tee -a f </dev/null; as $cap mkdir d/$cap; as $cap chmod 600 f)
      done
      as -all unshare -r cat f; stat -c %u d/*`;
    expect(await expectAsPlain(bind, script)).toContain("+dac_override secret 0 0 0 1\n");
  });

  for (const flag of ["i", "a"]) {
    rootTest("chattr", "setfattr")(`chattr +${flag} protects a file and a directory`, async () => {
      const script = `mkdir d; echo text | tee f g d/e; chattr +${flag} f d; lsattr -d f d | tr -d e-
        for try in 'echo >f' 'echo >>f' ': <>f' 'perl -e "open F, q(+>>f) or exit 1; print F 1"' 'truncate -s 1 f' 'touch f' 'touch -d @1 f' 'chmod 600 f' 'chown 1 f' \\
          'setfattr -n user.a f' 'ln f h' 'mv f h' 'mv g f' 'rm -f f' 'test -w f' 'test -w d' ': >d/new' 'rm d/e' \\
          'mv d/e h' 'mv g d' 'mv d h' 'echo >d/e' 'chattr +d f' 'fallocate -p -l 1 f'; do
          sh -c "$try" 2>/dev/null; echo "$try $?"
        done
        chattr -${flag} f d; cat f; rm -r f d && echo removed`;
      expect(await expectAsPlain(bind, script)).toMatch(/rm -f f 1\n.*removed\n$/s);
    });
  }

  privateTest("chattr")("new files inherit chattr +d", async () => {
    const script =
      "mkdir d; chattr +d d; mkdir d/s; touch d/s/f; chattr -d d/s; lsattr -d d d/s d/s/f | tr -d e-";
    expect(await expectAsPlain(bind, script)).toBe("d d\n d/s\nd d/s/f\n");
  });

  privateTest("setfattr")("an open directory that is removed keeps its extended attributes", async () => {
    const script =
      "mkdir d; setfattr -n user.a -v 1 d; exec 7<d; rmdir d; setfattr -n user.b -v 2 /dev/fd/7; getfattr -d /dev/fd/7";
    expect(await expectAsPlain(bind, script)).toContain('user.a="1"\nuser.b="2"');
  });
});

const FLAGGED = `mkdir fixed log skip; for f in i gone d fixed/f log/f skip/f; do echo old >$f; done
  chattr +i i gone fixed; chattr +a log; chattr +d d skip`;
const CHANGES = `chattr -i i gone fixed; rm gone; echo more | tee -a i d fixed/f skip/new skip/plain; chattr +i i fixed
  chattr -d skip/plain; mkdir made; echo new >made/f; chattr +i made/f made; chattr -a log`;
const STATE = "for f in $(find * | sort); do lsattr -d $f | tr -d e-; test -d $f || cat $f; done";

/** A view whose files are left without flags, so that they can be removed. */
async function withFlags(files, use) {
  const view = await viewOf(files, "true");
  try {
    await use(view);
  } finally {
    await view.outside("find .. -type d -o -type f | xargs chattr -f -ia; true");
  }
}

for (const commit of ["commit", "commit view/fixed view/made/f view/i; commit"]) {
  rootTest("chattr")(`${commit} repeats what chattr did in the view`, () =>
    withFlags({ "plain/": "" }, async ({ inside, outside, run }) => {
      const plain = await outside(`${FLAGGED}; cd ../plain; ${FLAGGED}; ${CHANGES}; ${STATE}`);
      await run("bind --cow layer view");
      expect(await inside(`${CHANGES}; ${STATE}`)).toBe(plain);
      expect(await run(`${commit}; changes`)).toBe("");
      expect([await outside(`echo more; ${STATE}`), await inside(`echo more; ${STATE}`)]).toEqual([
        plain,
        plain,
      ]);
    }),
  );
}

for (const change of ["echo >>d/f", "mv e moved", "chattr -i twice; echo >twice; chattr +i twice"]) {
  rootTest("chattr")(`after ${change}, a commit lifts no flag, and the layer can still be discarded`, () =>
    withFlags({ "layer/a": "", "layer/d/f": "", "layer/e/i": "", "layer/twice": "" }, async (view) => {
      const flags = "lsattr -d a d e/i twice";
      const before = await view.outside(`ln twice ../other; chattr +a a; chattr +i d e/i twice; ${flags}`);
      await view.run("bind --cow layer view");
      expect(await view.inside(change)).toBe("");
      expect(await view.run("commit >[2=1] || discard; changes")).toMatch(/^frg: .*immutable or append-only/);
      expect(await view.outside(flags)).toBe(before);
    }),
  );
}

rootTest("chattr")("nor does it put back one that was lifted outside", () =>
  withFlags({ "layer/d/f": "" }, async ({ outside, run }) => {
    await outside("chattr +i d");
    await run("bind --cow layer view; echo new >view/d/f; chattr -i layer/d; commit");
    expect(await outside("cat d/f; touch d/g")).toBe("new\n");
  }),
);

privateTest()("a new name moves the mtime of a merged directory that is dated in the future", async () => {
  const view = await viewOf({ "layer/d/": "" }, "bind -ar layer view");
  await view.outside("touch -d 2090-01-01 d; sleep 0.02");
  expect(await view.inside("touch d/new; find d -maxdepth 0 ! -newermt tomorrow")).toBe("d\n");
});
