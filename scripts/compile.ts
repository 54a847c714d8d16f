/**
 * `npm run compile [FILE]`: frg and Bun in one binary, by default dist/frg. The launcher builds the
 * same for itself, because nothing else lets Bun start from the bytecode of separate modules.
 */
import { mkdirSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { BunPlugin } from "bun";
import { bundleChild } from "../src/fuse/native/bundle.ts";
import { LOCK_EX } from "../src/sys/constants.ts";
import { libc } from "../src/sys/libc.ts";

const ROOT = join(import.meta.dir, "..");

const REPLACEMENTS: Readonly<Record<string, string>> = {
  // Ink loads this only for its own debugging.
  "react-devtools-core": "export default {};",
  // The runtime's own is the same measure, and spares the first frame its tables.
  "string-width": "export default Bun.stringWidth;",
};

const adjustments: BunPlugin = {
  name: "adjustments",
  setup(build): void {
    const namespace = "replaced";
    build.onResolve({ filter: RegExp(`^(${Object.keys(REPLACEMENTS).join("|")})$`) }, ({ path }) => ({
      path,
      namespace,
    }));
    build.onLoad({ filter: /./, namespace }, ({ path }) => ({
      contents: REPLACEMENTS[path] ?? "",
      loader: "js",
    }));

    // Chevrotain fills a table of 65,536 entries to spare itself one division, which takes 3 ms.
    build.onLoad({ filter: /chevrotain\/lib\/src\/scan\/lexer\.js$/ }, async ({ path }) => {
      const source = await Bun.file(path).text();
      const divided = source.replace(": charCodeToOptimizedIdxMap[charCode]", ": 255 + ~~(charCode / 255)");
      const contents =
        divided === source ? source : divided.replace("initCharCodeToOptimizedIndexMap();", "");
      return { contents, loader: "js" };
    });

    // Bun refuses macros under node_modules, which is where an installed frg is built.
    build.onLoad({ filter: /src\/fuse\/native\/server\.ts$/ }, async ({ path }) => {
      const expansion = `const bundleChild = () => ${JSON.stringify(bundleChild())};`;
      const source = await Bun.file(path).text();
      return {
        contents: source.replace(/^import .* with \{ type: "macro" \};$/m, () => expansion),
        loader: "ts",
      };
    });
  },
};

async function compile(outfile: string, isForLauncher: boolean): Promise<void> {
  await Bun.build({
    entrypoints: [join(ROOT, "src/cli/main.ts")],
    tsconfig: join(ROOT, "tsconfig.json"),
    define: {
      "process.env.NODE_ENV": '"production"',
      FRG_PACKAGE: isForLauncher ? JSON.stringify(join(ROOT, "package.json")) : "undefined",
    },
    plugins: [adjustments],
    format: "esm",
    splitting: true,
    minify: true,
    bytecode: true,
    // Nothing in the user's directory may configure the runtime.
    compile: {
      outfile,
      // Code that runs only while starting is not worth compiling. src/cli/main.ts lifts this.
      jitPolicy: 8,
      autoloadDotenv: false,
      autoloadBunfig: false,
      autoloadTsconfig: false,
      autoloadPackageJson: false,
    },
  });
}

const [name, purpose] = process.argv.slice(2);
const binary = name ? resolve(process.env.INIT_CWD ?? ".", name) : join(ROOT, "dist/frg");
const inodeOf = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.ino;

// Several launchers may want the binary at once. One builds it, and it appears whole.
const before = inodeOf(binary);
mkdirSync(dirname(binary), { recursive: true });
process.chdir(dirname(binary));
libc.flock(openSync(".", "r"), LOCK_EX);
if (inodeOf(binary) === before) {
  const draft = `${binary}.partial`;
  try {
    await compile(draft, purpose === "--for-launcher");
    renameSync(draft, binary);
  } finally {
    rmSync(draft, { force: true });
  }
}
console.log(binary);
