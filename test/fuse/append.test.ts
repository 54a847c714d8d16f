/** An append never lands on what another writer has appended, however the file was opened. */
import { expect } from "bun:test";
import { missingPrograms } from "../support/peers.ts";
import { LAYERED, privateTest, userTest, viewOf } from "./private.ts";
import { onBothDrivers, sh } from "./support.ts";

const UNION = LAYERED["a union"];
const LINES = 3000;

/** How the file is opened, and the line to append. The kernel splits the last kind's writes at a page's end. */
const OPENINGS = {
  "to append": ['open F, ">>", "f"', "in"],
  "to append, while it is being read": ['open R, "<", "f"; open F, ">>", "f"', "in"],
  "to read and append": ['open F, "+>>", "f"', "in"],
  "to write, and then set to append": ['open F, "+<", "f"; fcntl F, F_SETFL, O_APPEND', "fit"],
};

for (const [who, declare, asUser] of [
  ["", privateTest, false],
  [", for an ordinary user", userTest, true],
]) {
  for (const [how, [opening, line]] of Object.entries(OPENINGS)) {
    declare("perl")(`a file opened ${how} keeps the lines of a writer in the layer${who}`, async () => {
      const view = await viewOf({ "layer/f": "" }, UNION, { asUser });
      const outside = 'open F, ">>", "f"; $n += syswrite(F, "out\\n") / 4 until -e "../done"; print $n';
      const inside = `${opening}; 1 until -s F; syswrite F, "${line}\\n" for 1..${LINES}`;
      const [written] = await Promise.all([
        view.outside(`perl -e '${outside}'`),
        view.inside(`timeout 20 perl -MFcntl -e '${inside}'; touch ../done`),
      ]);
      expect(await view.outside(`grep -cx ${line} f; grep -cx out f`)).toBe(`${LINES}\n${written}\n`);
    });
  }
}

onBothDrivers(({ it, union }) => {
  const needs = missingPrograms("perl");
  const cases = {
    "made to append": [{}, 'open F, ">>", "f"'],
    "opened to read and append": [{ "top/f": "" }, 'open F, "+>>", "f"'],
    "opened to write, and then set to append": [
      { "top/f": "" },
      'open F, "+<", "f"; fcntl F, F_SETFL, O_APPEND',
    ],
  };
  for (const [how, [files, opening]] of Object.entries(cases)) {
    it(
      `in a host-wide mount, a file ${how} keeps the lines of a writer in the layer`,
      async () => {
        const { view, top } = await union(files);
        const turn = `syswrite F, "in\\n"; open L, ">>", "${top}/f"; syswrite L, "out\\n"`;
        await sh(`perl -MFcntl -e '${opening}; for (1..3) { ${turn} }'`, view);
        expect(await sh("cat f", top)).toBe("in\nout\n".repeat(3));
      },
      { needs },
    );
  }

  it(
    "in a host-wide mount, a write goes to its offset once fcntl has cleared O_APPEND",
    async () => {
      const { view, top } = await union({ "top/f": "....." });
      const script = 'open F, ">>", "f"; fcntl F, F_SETFL, 0; sysseek F, 1, 0; syswrite F, "in"';
      await sh(`perl -MFcntl -e '${script}'`, view);
      expect(await sh("cat f", top)).toBe(".in..");
    },
    { needs },
  );
});
