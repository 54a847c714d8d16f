/** Calls that few programs make, each compared with a plain directory. */
import { describe, expect } from "bun:test";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { LAYERED, privateTest, viewOf } from "./private.ts";
import { missingFuse } from "./support.ts";

const VIEWS = { ...LAYERED, "a ramfs": "ramfs view" };
const rootTest = (...programs) => testUnless(missingFuse() ?? missingRoot() ?? missingPrograms(...programs));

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
        for try in 'echo >f' 'echo >>f' ': <>f' 'truncate -s 1 f' 'touch f' 'touch -d @1 f' 'chmod 600 f' 'chown 1 f' \\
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

const FLAGGED = `mkdir fixed log skip moved; for f in i a d fixed/f log/f skip/f moved/i twice; do echo old >$f; done; ln twice link
  chattr +i i fixed moved/i twice; chattr +a a log; chattr +d d skip`;
const CHANGES = `chattr -i i twice; echo new | tee i twice >/dev/null; chattr +i i twice; echo more | tee -a a d fixed/f log/new skip/new skip/plain
  chattr -d skip/plain; mv moved elsewhere; mkdir made; echo new >made/f; chattr +i made/f made; chattr -a log`;
const STATE = "for f in $(find * | sort); do lsattr -d $f | tr -d e-; test -d $f || cat $f; done";

for (const [how, commit] of Object.entries({
  whole: "commit",
  "in parts": "commit view/fixed/f view/log/new view/link; commit",
})) {
  rootTest("chattr")(`a commit, ${how}, leaves files with the view's flags`, async () => {
    const view = await viewOf({ "plain/": "" }, "true");
    try {
      const plain = await view.outside(`${FLAGGED}; cd ../plain; ${FLAGGED}; ${CHANGES}; ${STATE}`);
      await view.run("bind --cow layer view");
      expect(await view.inside(`${CHANGES}; ${STATE}`)).toBe(plain);
      expect(await view.run(`${commit}; changes`)).toBe("");
      expect([await view.outside(`echo more; ${STATE}`), await view.inside(`echo more; ${STATE}`)]).toEqual([
        plain,
        plain,
      ]);
    } finally {
      await view.outside("chattr -R -ia . ../plain");
    }
  });
}

rootTest("chattr")(
  "a commit lifts no flag that was set since, and puts back those that it has lifted",
  async () => {
    const view = await viewOf({ "layer/d/f": "old\n", "layer/d/late": "old\n" }, "true");
    try {
      await view.outside("chattr +i d");
      await view.run("bind --cow layer view; echo new >view/d/f; echo new >view/d/late");
      await view.outside("chattr +i d/late");
      expect(await view.run("commit --force >[2=1] || changes")).toMatch(
        /late: operation not permitted\nM view.d.late\n$/,
      );
      expect(await view.outside("cat d/*; ls -A d; lsattr -d d d/late | cut -c5")).toBe(
        "new\nold\nf\nlate\ni\ni\n",
      );
    } finally {
      await view.outside("chattr -R -i .");
    }
  },
);

privateTest()("a new name moves the mtime of a merged directory that is dated in the future", async () => {
  const view = await viewOf({ "layer/d/": "" }, "bind -ar layer view");
  await view.outside("touch -d 2090-01-01 d; sleep 0.02");
  expect(await view.inside("touch d/new; find d -maxdepth 0 ! -newermt tomorrow")).toBe("d\n");
});
