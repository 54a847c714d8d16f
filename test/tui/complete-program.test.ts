import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { eventually } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { ctrl, interactive, KEYS } from "../support/terminal.ts";

const BASH_COMPLETION = "/usr/share/bash-completion/bash_completion";
const TRAP = { script: "#!/bin/sh\n: >$HOME/ran\n" };

const line = (shell, text) => shell.until(() => shell.beforeCursor.endsWith(`❯ ${text}`), `the line ${text}`);

/** A shell whose $path has only these programs. */
async function shellWith(programs, files = {}) {
  const shell = await interactive({ files: { "bin/": "", ...files } });
  for (const name of programs) symlinkSync(Bun.which(name), join(shell.home, "bin", name));
  await shell.run("path=$home/bin");
  return shell;
}

describe.each([
  ["fish", missingPrograms("fish", "git")],
  ["bash", missingPrograms("git") ?? (existsSync(BASH_COMPLETION) ? undefined : "needs bash-completion")],
])("through %s", (helper, missing) => {
  const programs = [helper, ..."git env grep sed awk sort cat dirname basename".split(" ")];

  testUnless(missing)("Tab completes a program's arguments, in the view", async () => {
    const shell = await shellWith(programs, { "repo/": "", "shown/my notes": "" });
    const commit = "git -c user.name=a -c user.email=a@b commit -q --allow-empty -m a";
    await shell.run(`cd repo; git init -q -b unusual; ${commit}; cd ../shown`);
    shell.type("git cherry-p", KEYS.tab);
    await line(shell, "git cherry-pick ");
    shell.type(ctrl("u"), "grep --line-nu", KEYS.tab);
    await line(shell, "grep --line-number ");
    shell.type(ctrl("u"), "grep a my", KEYS.tab);
    await line(shell, "grep a 'my notes' ");
    shell.type(ctrl("u"));
    await shell.run("bind ../repo .");
    shell.type("git checkout unu", KEYS.tab);
    await line(shell, "git checkout unusual ");
  });

  testUnless(missing)("nothing that was typed is run", async () => {
    const shell = await shellWith(programs, { grep: TRAP, "--file": "" });
    for (const typed of ["./grep", "env ./grep", "git '$(./grep)' '(./grep)' '`./grep`'", "git `{./grep}"]) {
      shell.type(ctrl("u"), `${typed} ./--fi`, KEYS.tab);
      await line(shell, `${typed} ./--file `);
      shell.type(ctrl("u"), `${typed} --fil`, KEYS.tab);
      await Bun.sleep(300);
    }
    expect(existsSync(join(shell.home, "ran"))).toBe(false);
  });
});

test("a helper that hangs holds up no key, and is killed", async () => {
  const fish = { script: "#!/bin/sh\necho $$ >pid; exec /bin/sleep 60\n" };
  const shell = await shellWith(["env"], { "bin/fish": fish });
  shell.type("env a", KEYS.tab);
  const file = join(shell.home, "pid");
  const pid = await eventually(() => existsSync(file) && readFileSync(file, "utf8").trim());
  shell.type("bc");
  await line(shell, "env abc");
  await eventually(() => !existsSync(`/proc/${pid}`));
});
