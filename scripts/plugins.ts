/** What the bundler must be told, for the launcher's cache and the standalone binary alike. */
import { join } from "node:path";
import type { BunPlugin } from "bun";
import { bundleChild } from "../src/fuse/native/bundle.ts";

export const ROOT: string = join(import.meta.dir, "..");

function replacing(filter: RegExp, contents: () => string): BunPlugin {
  const namespace = `replaced-${Bun.hash(filter.source)}`;
  return {
    name: namespace,
    setup(build): void {
      build.onResolve({ filter }, ({ path }) => ({ path, namespace }));
      build.onLoad({ filter: /./, namespace }, () => ({ contents: contents(), loader: "js" }));
    },
  };
}

/** Bun refuses macros under node_modules, which is where an installed frg is bundled. */
const expandedMacro: BunPlugin = {
  name: "expanded-macro",
  setup(build): void {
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

export const COMMON = {
  target: "bun",
  minify: true,
  tsconfig: join(ROOT, "tsconfig.json"),
  define: { "process.env.NODE_ENV": '"production"' },
  plugins: [
    expandedMacro,
    // Ink loads this only for its own debugging.
    replacing(/^react-devtools-core$/, () => "export default {};"),
    // The runtime's own is the same measure, and spares the first frame its tables.
    replacing(/^string-width$/, () => "export default Bun.stringWidth;"),
  ],
} satisfies Partial<Bun.BuildConfig>;
