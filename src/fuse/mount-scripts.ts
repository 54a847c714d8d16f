/**
 * The small sh programs that mount and unmount for us. Each finds its directory in `$directory`,
 * which travels in octal, since the runtime passes arguments only as UTF-8.
 */
import { toBytes } from "../fs/bytes.ts";

const PROLOGUE = `
  directory=$(printf '%b.' "$1"); directory=\${directory%.}
  PATH=$PATH:/usr/bin:/bin
  fusermount=fusermount3; command -v $fusermount >/dev/null || fusermount=fusermount
  command -v $fusermount >/dev/null || fusermount=missing
  missing() { echo 'mounting without root needs fusermount3, from the package fuse3' >&2; return 127; }`;

/**
 * Waits for its input to end, which it does however we die. It then unmounts only what is frg's
 * and dead, since by then the directory may hold someone else's mount.
 */
const AUTO_UNMOUNT = `
  trap '' HUP INT TERM
  read -r _
  while ! cd "$directory" && findmnt -C -n -o FSTYPE -M "$directory" | tail -n 1 | grep -qx fuse.frg; do
    "$fusermount" -uz -- "$directory" || umount -cl -- "$directory" || exit
  done`;

function commandLine(script: string, directory: string): string[] {
  const octal = [...toBytes(directory)].map((byte) => `\\0${byte.toString(8).padStart(3, "0")}`).join("");
  return ["/bin/sh", "-c", `${PROLOGUE}\n${script}`, "frg-mount", octal];
}

/** Runs `script` to its end, and gives what it said on standard error. */
export async function runScript(script: string, directory: string, stdin?: number): Promise<string> {
  const child = Bun.spawn(commandLine(script, directory), {
    cwd: "/",
    stdio: [stdin ?? "ignore", "ignore", "pipe"],
  });
  const [complaint] = await Promise.all([child.stderr.text(), child.exited]);
  return complaint.trim();
}

/** Leaves a process to unmount `directory` if this one is killed. The returned function ends it. */
export function startAutoUnmount(directory: string): () => Promise<void> {
  const stdio: ["pipe", "ignore", "ignore"] = ["pipe", "ignore", "ignore"];
  const watcher = Bun.spawn(commandLine(AUTO_UNMOUNT, directory), { cwd: "/", stdio, detached: true });
  return async () => {
    watcher.kill("SIGKILL");
    await watcher.exited;
    await watcher.stdin.end();
  };
}
