/** A program of root's that has changed user. The kernel has checked the way to each file that it names. */
import { expect } from "bun:test";
import { onBehalfOf } from "../../../src/fs/async/caller.ts";
import { missingFuse } from "../../fuse/support.ts";
import { codeOf, get, mkdir, put } from "../../support/conformance.ts";
import { frg } from "../../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../../support/peers.ts";
import { changesOf, layerOver } from "./support.ts";

const user = { uid: 4301, gid: 4301, groups: [] };

/** The user's own directory and file, in a directory that only root may enter. */
async function behindPrivateDirectory() {
  const layer = await layerOver({ "private/own/": "", "private/f": "old" });
  for (const path of ["/private/own", "/private/f"]) await layer.source.setattr(path, { uid: user.uid });
  await layer.source.setattr("/private", { mode: 0o700 });
  await layer.source.setattr("/", { mode: 0o755 });
  return layer;
}

testUnless(missingRoot())("another user needs no right to the directories above their own", async () => {
  const { cow } = await behindPrivateDirectory();
  await onBehalfOf({ user }, async () => {
    await put(cow, "/private/own/new", "text");
    await cow.rename("/private/own/new", "/private/own/moved");
    await cow.setattr("/private/own", { mode: 0o700 });
    await cow.setattr("/private/f", { mode: 0o600 });
    const tries = [() => mkdir(cow, "/private/no"), () => cow.remove("/private/f")];
    for (const attempt of tries) expect(await codeOf(attempt())).toBe("EACCES");
  });
  expect(changesOf(cow)).toEqual(["M /private/f", "M /private/own", "A /private/own/moved"]);
});

testUnless(missingRoot() ?? missingFuse() ?? missingPrograms("setpriv", "setfacl"))(
  "a program can work in its directory, and cannot walk there through one that shuts it out",
  async () => {
    const { root, source } = await behindPrivateDirectory();
    const script = `as='setpriv --reuid 4301 --regid 4301 --clear-groups'
      (cd private/own && $as touch inside)
      tries='echo x >>private/f || touch private/own/no || chmod 600 private/f || echo refused'
      $as sh -c "$tries" 2>/dev/null
      chmod 755 private; setfacl -m u:4301:- private
      $as sh -c "$tries" 2>/dev/null`;
    const result = await frg(["-c", "bind --cow . .; sh -c $1; changes; commit", script], { cwd: root });
    expect(result).toEqual({
      stdout: "refused\nrefused\nM private/\nA private/own/inside\n",
      stderr: "",
      code: 0,
    });
    expect(await get(source, "/private/f")).toBe("old");
  },
);
