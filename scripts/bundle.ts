/**
 * Builds what bin/frg runs, in the directory that it names: frg.js with its bytecode, and views.js.
 * The views are apart because Ink awaits at the top level, which cached bytecode cannot.
 */
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { BunPlugin } from "bun";
import { COMMON, ROOT } from "./plugins.ts";

const [directory = join(ROOT, "dist")] = process.argv.slice(2);

/** The bundle may lie in the user's cache, from where the optional fuse-native must still be found. */
const define = { ...COMMON.define, "Bun.main": JSON.stringify(join(ROOT, "src/cli/main.ts")) };

const viewsApart: BunPlugin = {
  name: "views-apart",
  setup: (build) =>
    void build.onResolve({ filter: /\/views\/index\.tsx$/ }, () => ({ path: "./views.js", external: true })),
};

// Several launchers may build at once, so each file appears whole, and the one that they look for comes last.
const outdir = join(directory, `.${process.pid}`);
try {
  await Promise.all([
    Bun.build({
      ...COMMON,
      outdir,
      entrypoints: [join(ROOT, "src/tui/views/index.tsx")],
      naming: "views.js",
    }),
    Bun.build({
      ...COMMON,
      outdir,
      entrypoints: [join(ROOT, "src/cli/main.ts")],
      naming: "frg.js",
      bytecode: true,
      define,
      plugins: [...COMMON.plugins, viewsApart],
    }),
  ]);
  for (const name of ["views.js", "frg.js.jsc", "frg.js"])
    renameSync(join(outdir, name), join(directory, name));
} finally {
  rmSync(outdir, { recursive: true, force: true });
}
