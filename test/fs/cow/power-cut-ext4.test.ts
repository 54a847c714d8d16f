/**
 * Power cuts on a real file system. The project and frg's state lie on a loop-mounted ext4 image, and
 * a copy of the image file is what the disk would hold if the power went at that instant.
 */
import { expect } from "bun:test";
import { existsSync } from "node:fs";
import { isolatedEnv } from "../../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

const test = testUnless(
  missingRoot() ??
    missingPrograms("mkfs.ext4", "unshare", "mount") ??
    (existsSync("/dev/loop-control") ? undefined : "needs loop devices"),
);

/**
 * `cut` first syncs a bystander, which commits ext4's own journal as its timer would: every name
 * and size is then on the disk, and no file's bytes but those that were synced.
 */
const SCRIPT = `
  set -e
  truncate -s 24M image; mkfs.ext4 -q image; mkdir disk; mount -o loop image disk
  mkdir -p disk/p/d; echo old >disk/p/a; echo inner >disk/p/d/f; sync -f disk
  cat >cut <<-END
	#!/bin/sh
	cd $PWD; echo >>disk/bystander; sync disk/bystander; cp --sparse=always image after
	echo \\$FRG_SESSION >session; kill -9 \\$1
	END
  chmod +x cut
  (cd disk; exec frg -e -c "bind --cow p p; $1; host ../cut \\$pid") 2>errors || test -s session || cat errors
  umount -l disk; mount -o loop after disk; rm -r "$FRG_RUNTIME_DIR"
  cd disk; eval "$2"
`;

const RECOVER = "frg session --recover $(cat ../session) -c commit 2>>../errors || cat ../errors";
const WRITE_BACK_JOURNAL = "host sh -c 'sync $XDG_STATE_HOME/frg/sessions/*/*/journal'";

async function afterCut(commands, then) {
  const cwd = scratch();
  const env = { ...isolatedEnv(cwd), XDG_STATE_HOME: `${cwd}/disk/state` };
  env.PATH += ":/usr/sbin:/sbin";
  const argv = ["unshare", "--mount", "--propagation", "private", "sh", "-c", SCRIPT, "sh", commands, then];
  const child = Bun.spawn(argv, { cwd, env, stdout: "pipe", stderr: "pipe" });
  const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return stdout + stderr.replace(/^Killed\n/m, "");
}

test("what commit wrote is on the disk when it returns", async () => {
  const commands =
    "mv p/a p/b; echo end >>p/b; mv p/d p/e; mkdir p/n; for (i in `{seq 50}) echo $i >p/n/$i; commit";
  expect(await afterCut(commands, "ls p; cat p/b p/e/f; cat p/n/* | wc -l")).toBe(
    "b\ne\nn\nold\nend\ninner\n50\n",
  );
});

test("a program's fsync keeps its file, and the changes before it", async () => {
  const commands = "echo end >>p/a; echo x >p/o; /bin/sync p/o";
  expect(await afterCut(commands, `${RECOVER}; cat p/a p/o`)).toBe("old\nend\nx\n");
});

test("a program's fsync of a directory, and its O_SYNC, are honoured", async () => {
  const commands = "mv p/a p/b; /bin/sync p; echo more | dd 'of=p/log' 'oflag=sync' 'status=none'";
  expect(await afterCut(commands, `${RECOVER}; ls p; cat p/log`)).toBe("b\nd\nlog\nmore\n");
});

test("a journal that got to the disk before its files replaces nothing with them", async () => {
  const commands = `echo new >p/a; sed -i s/inner/outer/ p/d/f; ${WRITE_BACK_JOURNAL}`;
  expect(await afterCut(commands, `${RECOVER}; cat p/a p/d/f`)).toMatch(/^(old\ninner|new\nouter)\n$/);
});
