/**
 * Transcripts: the cheapest test to add. A file holds cases like this one:
 *
 *     == a list prints its words          starts a case, and names it
 *     % x=(a b); echo $x                  a line of the script
 *     a b                                 a line of standard output
 *     % cat nothing
 *     ! frg: cat: nothing: no such ...    a line of standard error
 *     ? 1                                 the exit code, if it is not 0
 *
 * All of a case's `%` lines are one `frg -c` script, run in an empty directory that is also $home.
 * That directory's path reads as ROOT in the output, and `...` there matches any text in a line.
 * Blank lines and `#` lines are ignored; start an output line with `| ` to keep it as it is.
 *
 * With `againstRc`, Plan 9's rc must give the same standard output and exit code, unless the case
 * has a line `differs: REASON`, in which case it must not.
 */
import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { frg, isolatedEnv } from "./frg.ts";
import { missingPrograms, testUnless } from "./peers.ts";
import { scratch } from "./scratch.ts";

const RC = "/usr/lib/plan9/bin/rc";

function casesIn(text) {
  return text
    .split(/^== /m)
    .slice(1)
    .map((section) => {
      const [name, ...lines] = section.split("\n");
      const found = { name, script: "", stdout: "", stderr: "", code: 0, differs: undefined };
      for (const line of lines.filter((line) => line !== "" && !line.startsWith("#"))) {
        const [, mark, rest = ""] = /^([%!?|]|differs:)(?: (.*))?$/.exec(line) ?? [line, "|", line];
        if (mark === "?") found.code = Number(rest);
        else if (mark === "differs:") found.differs = rest;
        else found[{ "%": "script", "!": "stderr", "|": "stdout" }[mark]] += `${rest}\n`;
      }
      return found;
    });
}

/** `actual`, with each line that fits its expected pattern replaced by that pattern. */
function normalized(actual, expected, root) {
  const patterns = expected.split("\n");
  const fits = (line, pattern) =>
    new RegExp(`^${pattern.split("...").map(RegExp.escape).join(".*")}$`).test(line);
  const lines = actual.replaceAll(root, "ROOT").split("\n");
  return lines.map((line, index) => (fits(line, patterns[index] ?? "") ? patterns[index] : line)).join("\n");
}

/** Defines a test for each case in `file`. Each starts with `files` (as for `scratch`) in its directory. */
export function transcript(file, { files = {}, againstRc = false } = {}) {
  describe(basename(file), () => {
    for (const { name, script, stdout, stderr, code, differs } of casesIn(readFileSync(file, "utf8"))) {
      test(name, async () => {
        const cwd = scratch(files);
        const result = await frg(["-c", script], { cwd, env: { ...isolatedEnv(), HOME: cwd } });
        expect({
          stdout: normalized(result.stdout, stdout, cwd),
          stderr: normalized(result.stderr, stderr, cwd),
          code: result.code,
        }).toEqual({ stdout, stderr, code });
      });

      if (!againstRc) continue;
      testUnless(missingPrograms(RC))(
        `${name}: ${differs ? `rc differs (${differs})` : "rc agrees"}`,
        async () => {
          const cwd = scratch(files);
          const env = { PATH: process.env.PATH, LANG: "C.UTF-8", HOME: cwd };
          const rc = Bun.spawn([RC, "-c", script], {
            cwd,
            env,
            stdin: "ignore",
            stderr: "ignore",
            timeout: 5000,
          });
          const result = { stdout: normalized(await rc.stdout.text(), stdout, cwd), code: await rc.exited };
          (differs ? expect(result).not : expect(result)).toEqual({ stdout, code });
        },
      );
    }
  });
}
