/** A macro: child.ts and all that it imports, as one script for Node. It runs when frg is built or loaded from source. */
export function bundleChild(): string {
  const options = ["--target=node", "--format=cjs", "--minify"];
  const build = Bun.spawnSync([process.execPath, "build", ...options, "child.ts"], { cwd: import.meta.dir });
  if (!build.success) throw new Error(build.stderr.toString());
  return build.stdout.toString();
}
