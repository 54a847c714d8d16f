/** Boots Linux under QEMU, with no network, and has its own 9P client mount our servers. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { $ } from "bun";
import { missingPrograms } from "../../support/peers.ts";
import { boot, guestRoot, missingGuest } from "../../vm/qemu.ts";

export const missingVm = () => missingPrograms("cc") ?? missingGuest("amd64");

async function rootFor(mounts) {
  const root = guestRoot("amd64", readFileSync(`${import.meta.dir}/init.sh`, "utf8"));
  cpSync(import.meta.dir, root, { recursive: true });
  writeFileSync(
    `${root}/plan`,
    mounts.map(({ name, options, scripts }) => `${name} ${options} ${scripts.join(" ")}\n`).join(""),
  );
  await $`cc -static -D_GNU_SOURCE -o bin/probe probe.c && cc -static -o bin/relay relay.c`.cwd(root);
  return root;
}

/**
 * One boot serves all of `mounts`, each `{name, socket, options, scripts}`, in order. Gives
 * `{status, output}` by name, and the whole console as `log`.
 */
export async function mountFromLinux(mounts) {
  const log = await boot("amd64", await rootFor(mounts), [
    ...["-device", "virtio-serial-pci"],
    ...mounts.flatMap(({ name, socket }) => [
      ...["-chardev", `socket,id=${name},path=${socket}`],
      ...["-device", `virtserialport,chardev=${name},name=${name}`],
    ]),
  ]);
  const runs = log.matchAll(/^@begin (\S+)\n(.*?)^@end \1 (\d+)$/gms);
  return {
    log,
    results: Object.fromEntries(
      Array.from(runs, ([, name, output, status]) => [name, { status: Number(status), output }]),
    ),
  };
}
