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

  privateTest("setfattr")("an open directory that is removed keeps its extended attributes", async () => {
    const script =
      "mkdir d; setfattr -n user.a -v 1 d; exec 7<d; rmdir d; setfattr -n user.b -v 2 /dev/fd/7; getfattr -d /dev/fd/7";
    expect(await expectAsPlain(bind, script)).toContain('user.a="1"\nuser.b="2"');
  });
});
