/** For tests of the mount that the shell's own programs use, where the kernel may keep things for long. */
import { onTestFinished } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../support/ordinary-user.ts";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { missingFuse, mountScratch, sh, startShell } from "./support.ts";

/** Each shows `layer` at `view`. */
export const LAYERED = {
  "a union": "bind -acr layer view",
  "a copy-on-write layer": "bind --cow layer view",
};

export const privateTest = (...programs) => testUnless(missingFuse() ?? missingPrograms(...programs));

export const rootTest = (...programs) =>
  testUnless(missingFuse() ?? missingRoot() ?? missingPrograms(...programs));

export const userTest = (...programs) =>
  testUnless(missingFuse() ?? missingPrograms(...programs) ?? missingOrdinaryUser());

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

/**
 * A shell in a directory with `layer`, `view` and `files`. `inside` runs a script of sh as the shell's
 * program, in `view`; `outside` runs one on the host, in `layer`. Jobs in the background must end
 * when there is a file `stop`. `wrap` changes frg's command line.
 */
export async function viewOf(files, binds, { asUser = false, wrap = (argv) => argv } = {}) {
  let atEnd = null;
  onTestFinished(() => atEnd?.());
  const root = mountScratch({ "layer/": "", "view/": "", ...files });
  if (asUser) giveToOrdinaryUser(root);
  const shell = startShell(root, wrap(asUser ? asOrdinaryUser([FRG]) : [FRG]), {
    ...isolatedEnv(root),
    LC_ALL: "C",
  });
  atEnd = async () => {
    // A program that outlived the shell would be given a successor to serve it.
    writeFileSync(`${root}/stop`, "");
    if (existsSync(`${root}/watcher`)) process.kill(Number(readFileSync(`${root}/watcher`, "utf8")));
    if (shell.child.exitCode === null)
      await shell.run("wait; discard >[2]/dev/null; true").finally(() => shell.stop());
  };
  await shell.run(binds);
  const inside = (script) => shell.run(`sh -c ${quoted(`exec 2>&1; cd view; ${script}; exit 0`)}`);
  return {
    root,
    run: shell.run,
    pid: shell.child.pid,
    inside,
    outside: (script) => sh(script, `${root}/layer`),
  };
}

/** Starts inotifywait in the view. The function that it gives takes the events up to and with `last`. */
export async function watchIn(
  { root, run },
  paths,
  events = "create,delete,move,modify,attrib,close_write,delete_self",
) {
  await run(
    `sh -c 'echo $$ > watcher; cd view; exec inotifywait -m -e ${events} --format "%e %w%f" ${paths}' >events >[2]ready &`,
  );
  await eventually(() => readFileSync(`${root}/ready`, "utf8").includes("established"));
  let taken = 0;
  const lines = () => readFileSync(`${root}/events`, "utf8").replaceAll(" ./", " ").split("\n").slice(taken);
  return async (last) => {
    await eventually(() => lines().includes(last), `the event ${last}`, 5000).catch((error) => {
      throw new Error(`${error.message}; got ${lines()}`);
    });
    const heard = lines().slice(0, lines().indexOf(last) + 1);
    taken += heard.length;
    return heard;
  };
}
