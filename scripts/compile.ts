/** `npm run compile [FILE]`: frg and Bun in one binary, by default dist/frg. */
import { join, resolve } from "node:path";
import { COMMON, ROOT } from "./plugins.ts";

const [name] = process.argv.slice(2);
const outfile = name ? resolve(process.env.INIT_CWD ?? ".", name) : join(ROOT, "dist/frg");

await Bun.build({
  ...COMMON,
  entrypoints: [join(ROOT, "src/cli/main.ts")],
  format: "esm",
  splitting: true,
  bytecode: true,
  // Nothing in the user's directory may configure the runtime.
  compile: {
    outfile,
    autoloadDotenv: false,
    autoloadBunfig: false,
    autoloadTsconfig: false,
    autoloadPackageJson: false,
  },
});
console.log(outfile);
