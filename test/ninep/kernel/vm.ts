/** Boots Linux under QEMU, with no network, and has its own 9P client mount our servers. */
import { onTestFinished } from "bun:test";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { $ } from "bun";
import { missingPrograms } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

const KERNEL = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "frg/test-kernel");

export const missingVm = () =>
  missingPrograms("qemu-system-x86_64", "busybox", "cpio", "cc") ??
  (existsSync(`${KERNEL}/vmlinux`) ? undefined : "needs the kernel that test/ninep/kernel/fetch.sh gets");

async function initrd(mounts) {
  const [root, file] = [
    scratch({ "bin/": "", "dev/": "", "proc/": "", "sys/": "", "tmp/": "" }),
    `${scratch()}/initrd`,
  ];
  cpSync(KERNEL, root, { recursive: true, filter: (path) => !path.endsWith("vmlinux") });
  cpSync(import.meta.dir, root, { recursive: true });
  writeFileSync(`${root}/init`, readFileSync(`${root}/init.sh`), { mode: 0o755 });
  writeFileSync(
    `${root}/plan`,
    mounts.map(({ name, options, scripts }) => `${name} ${options} ${scripts.join(" ")}\n`).join(""),
  );
  await $`cp ${Bun.which("busybox")} bin/ && cc -static -D_GNU_SOURCE -o bin/probe probe.c`.cwd(root);
  await $`cc -static -o bin/relay relay.c`.cwd(root);
  await $`find . | cpio -o -H newc --quiet > ${file}`.cwd(root);
  return file;
}

/**
 * One boot serves all of `mounts`, each `{name, socket, options, scripts}`, in order. Gives
 * `{status, output}` by name, and the whole console as `log`.
 */
export async function mountFromLinux(mounts) {
  const console = `${scratch()}/console`;
  const qemu = Bun.spawn([
    ...["qemu-system-x86_64", "-m", "512", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"],
    ...["-serial", `file:${console}`, "-kernel", `${KERNEL}/vmlinux`, "-initrd", await initrd(mounts)],
    ...[
      "-append",
      "console=ttyS0 loglevel=1 panic=-1 mitigations=off cryptomgr.notests",
      "-device",
      "virtio-serial-pci",
    ],
    ...mounts.flatMap(({ name, socket }) => [
      ...["-chardev", `socket,id=${name},path=${socket}`],
      ...["-device", `virtserialport,chardev=${name},name=${name}`],
    ]),
  ]);
  onTestFinished(() => qemu.kill("SIGKILL"));
  await qemu.exited;
  const log = readFileSync(console, "utf8").replaceAll("\r", "");
  const runs = log.matchAll(/^@begin (\S+)\n(.*?)^@end \1 (\d+)$/gms);
  return {
    log,
    results: Object.fromEntries(
      Array.from(runs, ([, name, output, status]) => [name, { status: Number(status), output }]),
    ),
  };
}
