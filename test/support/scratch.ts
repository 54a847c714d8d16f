import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { cleanUp } from "./clean-up.ts";

/**
 * Fills `root` from a map of relative paths: a name that ends in `/` is a directory, `{ link }`
 * is a symbolic link, `{ script }` is an executable, and anything else is a file's contents.
 */
export function populate(root, files) {
  for (const [name, contents] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (name.endsWith("/")) continue;
    if (contents.link !== undefined && typeof contents !== "string") symlinkSync(contents.link, path);
    else if (contents.script) writeFileSync(path, contents.script, { mode: 0o755 });
    else writeFileSync(path, contents);
  }
  return root;
}

/** A new directory that holds `files`, and is removed when the running test ends. */
export function scratch(files = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "frg-test-")));
  cleanUp(() => rmSync(root, { recursive: true, force: true }));
  return populate(root, files);
}
