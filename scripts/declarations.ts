/**
 * The library's type declarations. They are committed, because any script that npm would run while
 * packing breaks `npm install -g` from a git URL.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const ROOT = join(import.meta.dir, "..");
const RELATIVE_IMPORT = /(?<=(?:from |import\()")(\.[^"]+)\.ts(?=")/g;

/** Each file's text by its path under types/: index.d.ts, and only what that leads to. */
export function declarations(): Map<string, string> {
  const outDir = mkdtempSync(join(tmpdir(), "frg-types-"));
  try {
    emit(outDir);
    const files = new Map([["index.d.ts", ""]]);
    for (const path of files.keys()) {
      const text = readFileSync(join(outDir, "src", path), "utf8").replace(
        RELATIVE_IMPORT,
        (_, stem: string) => {
          const imported = join(dirname(path), `${stem}.d.ts`);
          files.set(imported, files.get(imported) ?? "");
          return `${stem}.js`;
        },
      );
      files.set(path, path === "index.d.ts" ? `/// <reference types="bun-types" />\n${text}` : text);
    }
    return files;
  } finally {
    rmSync(outDir, { recursive: true });
  }
}

function emit(outDir: string): void {
  const compilerOptions = {
    ...{ noEmit: false, declaration: true, emitDeclarationOnly: true },
    ...{ outDir, rootDir: ROOT, typeRoots: [join(ROOT, "node_modules")] },
  };
  const config = join(outDir, "tsconfig.json");
  writeFileSync(
    config,
    JSON.stringify({
      extends: join(ROOT, "tsconfig.json"),
      compilerOptions,
      include: [join(ROOT, "src/index.ts")],
    }),
  );
  const { success, stdout } = Bun.spawnSync([join(ROOT, "node_modules/.bin/tsc"), "-p", config]);
  if (!success) throw new Error(stdout.toString());
}
