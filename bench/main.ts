/** `npm run bench [-- SUITE...]` prints the tables of docs/performance.md. It needs root, and the peers named there. */
import { cpus, release } from "node:os";
import { benchBuiltins } from "./builtins.ts";
import { benchFuse } from "./fuse.ts";
import { printHeading } from "./measure.ts";
import { benchNinep } from "./ninep.ts";
import { benchPrograms } from "./programs.ts";
import { benchPrompt } from "./prompt.ts";
import { benchRemote } from "./remote.ts";
import { benchGrowth, benchShell } from "./shell.ts";
import { benchSoak } from "./soak.ts";
import { benchWork } from "./work.ts";

const SUITES: Readonly<Record<string, () => Promise<void>>> = {
  work: benchWork,
  builtins: benchBuiltins,
  ninep: benchNinep,
  remote: benchRemote,
  fuse: benchFuse,
  programs: benchPrograms,
  shell: benchShell,
  prompt: benchPrompt,
  growth: benchGrowth,
  soak: benchSoak,
};

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(SUITES, name));
if (unknown !== undefined) {
  console.error(`no suite ${unknown}; there are ${Object.keys(SUITES).join(", ")}`);
  process.exit(2);
}

console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Linux ${release()}, Bun ${Bun.version}`);
for (const [name, suite] of Object.entries(SUITES)) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  // That suite's tables have columns of their own.
  if (suite !== benchWork) printHeading();
  await suite();
}
