/** `npm run generate` rewrites the files that are made from the source. With --check it only says which are stale. */
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { declarations } from "./declarations.ts";
import { reference } from "./reference.ts";

process.chdir(join(import.meta.dir, ".."));

const wanted = new Map([["docs/commands.md", reference()]]);
for (const [path, text] of declarations()) wanted.set(join("types", path), text);

const present = existsSync("types") ? readdirSync("types", { recursive: true, encoding: "utf8" }) : [];
const paths = new Set([
  ...wanted.keys(),
  ...present.filter((path) => path.endsWith(".ts")).map((path) => join("types", path)),
]);
const stale = [...paths].filter(
  (path) => !existsSync(path) || readFileSync(path, "utf8") !== wanted.get(path),
);

for (const path of stale) {
  const text = wanted.get(path);
  if (process.argv.includes("--check")) {
    console.error(`${path} is out of date: run npm run generate`);
    process.exitCode = 1;
  } else if (text === undefined) rmSync(path);
  else await Bun.write(path, text);
}
