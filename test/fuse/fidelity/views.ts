/** Runs one script of sh on a plain directory, which is the reference, and on each kind of view. */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { FRG, isolatedEnv } from "../../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../../support/ordinary-user.ts";
import { missingPrograms } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";
import { missingFuse } from "../support.ts";

/** Each shows at `view` the files that were made in `files`. */
export const VIEWS = {
  "a union": "bind -ar files view",
  "a copy-on-write layer": "bind --cow files view",
  "a ramfs": "ramfs view; cp -a files/. view",
};

/** A union makes a directory's parents in the layer that takes new names, which changes their ctime once. */
export const preludeFor = (view) => (view === VIEWS["a union"] ? "export IGNORE_DIRECTORY_CTIME=1\n" : "");

export const PLAIN = "rmdir view; mv files view";

export const USERS = { "": false, ", as an ordinary user": true };

export const missingFor = (asUser, ...programs) =>
  missingFuse() ?? missingPrograms("cc", ...programs) ?? (asUser ? missingOrdinaryUser() : undefined);

/**
 * `setUp` runs in `files` before there is a view, and `script` in the view. Gives the script's output.
 * It can run `program`, which is one of this folder's in C.
 */
export async function runIn(view, setUp, script, asUser, program = "syscalls") {
  const root = scratch({ "files/": "", "view/": "", "bin/": "", "home/": "" });
  execFileSync("cc", ["-o", `${root}/bin/${program}`, `${import.meta.dir}/${program}.c`]);
  writeFileSync(`${root}/set-up`, `set -e; cd files\n${setUp}`);
  writeFileSync(`${root}/script`, `exec 2>&1; cd view\n${script}`);
  const argv = [
    FRG,
    "-e",
    "-c",
    `sh set-up; ${view}; sh script || echo failed; discard >[2]/dev/null || echo -n`,
  ];
  const env = { ...isolatedEnv(`${root}/home`), PATH: `${root}/bin:/usr/bin:/bin`, LC_ALL: "C" };
  if (asUser) giveToOrdinaryUser(root);
  const child = Bun.spawn(asUser ? asOrdinaryUser(argv) : argv, { cwd: root, env, stderr: "pipe" });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  execFileSync("chmod", ["-R", "u+rwX", root]);
  if (code !== 0) throw new Error(`${view}: status ${code}: ${stderr}`);
  return stdout.replaceAll(root, "");
}

/** Each side is a list of sequences, and each of those a list of outcomes. What follows a difference only repeats it. */
export const firstDifferences = (reference, seen) =>
  reference.flatMap((calls, index) => {
    const at = calls.findIndex((text, step) => text !== seen[index]?.[step]);
    const after = calls
      .slice(0, at)
      .map((text) => text.split("\n")[0])
      .filter((line) => !/ = [A-Z]/.test(line));
    return at < 0 ? [] : [{ after: after.join("; "), plain: calls[at], view: seen[index]?.[at] }];
  });
