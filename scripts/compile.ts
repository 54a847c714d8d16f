/**
 * `npm run compile [FILE]`: frg and Bun in one binary, by default dist/frg. The launcher builds the
 * same for itself, because nothing else lets Bun start from the bytecode of separate modules.
 * `--arm64 BUN` builds for Linux on that processor, around the given executable of Bun's.
 */
import { mkdirSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import type { BunPlugin } from "bun";
import { bundleChild } from "../src/fuse/native/bundle.ts";
import { LOCK_EX } from "../src/sys/constants.ts";
import { libc } from "../src/sys/libc.ts";

const ROOT = join(import.meta.dir, "..");

/** What the bundler needs in order to take the source as it is. Neither changes what runs. */
const bundling: BunPlugin = {
  name: "bundling",
  setup(build): void {
    // Ink names this optional package for its own debugging, and it is not installed.
    build.onResolve({ filter: /^react-devtools-core$/ }, ({ path }) => ({ path, namespace: "absent" }));
    build.onLoad({ filter: /./, namespace: "absent" }, () => ({
      contents: "export default {};",
      loader: "js",
    }));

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

const { values: flags, positionals } = parseArgs({
  options: { "for-launcher": { type: "boolean" }, arm64: { type: "string" } },
  allowPositionals: true,
});

async function compile(outfile: string): Promise<void> {
  await Bun.build({
    entrypoints: [join(ROOT, "src/cli/main.ts")],
    tsconfig: join(ROOT, "tsconfig.json"),
    define: {
      "process.env.NODE_ENV": '"production"',
      FRG_PACKAGE: flags["for-launcher"] ? JSON.stringify(join(ROOT, "package.json")) : "undefined",
    },
    plugins: [bundling],
    format: "esm",
    splitting: true,
    minify: true,
    bytecode: true,
    // Nothing in the user's directory may configure the runtime.
    compile: {
      outfile,
      ...(flags.arm64 && { target: "bun-linux-arm64", executablePath: flags.arm64 }),
      // Code that runs only while starting is not worth compiling. src/sys/jit.ts lifts this.
      jitPolicy: 8,
      autoloadDotenv: false,
      autoloadBunfig: false,
      autoloadTsconfig: false,
      autoloadPackageJson: false,
    },
  });
}

const [name] = positionals;
const binary = name ? resolve(process.env.INIT_CWD ?? ".", name) : join(ROOT, "dist/frg");
const inodeOf = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.ino;

// Several launchers may want the binary at once. One builds it, and it appears whole.
const before = inodeOf(binary);
mkdirSync(dirname(binary), { recursive: true });
process.chdir(dirname(binary));
libc.flock(openSync(".", "r"), LOCK_EX);
if (inodeOf(binary) === before) {
  const partial = `${binary}.partial`;
  try {
    await compile(partial);
    renameSync(partial, binary);
  } finally {
    rmSync(partial, { force: true });
  }
}
console.log(binary);
