/** Boots Debian's kernel under QEMU, with no network and no disk, on files that the test supplies. */
import { onTestFinished } from "bun:test";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { $ } from "bun";
import { missingPrograms } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";

const MACHINES = {
  amd64: { qemu: ["qemu-system-x86_64", "-cpu", "max"], console: "ttyS0" },
  arm64: { qemu: ["qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a72"], console: "ttyAMA0" },
};

/** Where fetch.sh puts what it gets. */
export const guestFiles = (arch) =>
  join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "frg/test-guest", arch);

export const missingGuest = (arch) =>
  missingPrograms(MACHINES[arch].qemu[0], "cpio") ??
  (existsSync(guestFiles(arch)) ? undefined : `needs what \`sh test/vm/fetch.sh ${arch}\` gets`);

/** A directory with busybox, the C library, the kernel's modules and `init`, to add to and then boot. */
export function guestRoot(arch, init) {
  const root = scratch({ "dev/": "", "proc/": "", "sys/": "", "tmp/": "", init: { script: init } });
  cpSync(`${guestFiles(arch)}/root`, root, { recursive: true, verbatimSymlinks: true });
  return root;
}

/** Gives all that the guest printed before it powered off. */
export async function boot(arch, root, options = []) {
  const { qemu, console } = MACHINES[arch];
  const work = scratch();
  await $`find . | cpio -o -H newc --quiet > ${work}/initrd`.cwd(root);
  const machine = Bun.spawn([
    ...[...qemu, "-m", "1536", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"],
    ...[
      "-serial",
      `file:${work}/console`,
      "-kernel",
      `${guestFiles(arch)}/kernel`,
      "-initrd",
      `${work}/initrd`,
    ],
    ...["-append", `console=${console} loglevel=1 panic=-1 mitigations=off cryptomgr.notests`, ...options],
  ]);
  onTestFinished(() => machine.kill("SIGKILL"));
  await machine.exited;
  return readFileSync(`${work}/console`, "utf8").replaceAll("\r", "");
}
