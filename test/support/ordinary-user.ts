import { execFileSync } from "node:child_process";
import { accessSync, constants, readdirSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { ROOT } from "./frg.ts";
import { missingPrograms } from "./peers.ts";

const IS_ROOT = process.getuid() === 0;

/** Whom `asOrdinaryUser` runs as. Not `nobody`, which is also how a user namespace shows unmapped owners. */
export const ORDINARY_USER = IS_ROOT
  ? { uid: 4242, gid: 4242 }
  : { uid: process.getuid(), gid: process.getgid() };

/** Lines of sh that cover each private directory on the way to the checkout with an open one. */
function openWayTo(directory, names) {
  const above = directory === "/" ? "" : openWayTo(dirname(directory), [basename(directory)]);
  if (statSync(directory).mode & constants.S_IXOTH) return above;
  const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  return `${above}
  (
    here=${quoted(directory)}; cd "$here"; mount -t tmpfs -o mode=755 tmpfs "$here"
    for name in ${names.map(quoted).join(" ")}; do
      if [ -d "$name" ]; then mkdir "$here/$name"; else : >"$here/$name"; fi
      mount --no-canonicalize --rbind "./$name" "$here/$name"
    done
  )`;
}

/**
 * In a private mount namespace: gives the user a way to the checkout, a name, which fusermount3
 * needs, and a /dev/fuse that all may open, as on a desktop machine. The host's own files stay as they are.
 */
const BECOME_USER = `
  set -e
  ${openWayTo(ROOT, readdirSync(ROOT))}
  private=$(mktemp -d)
  mount -t tmpfs tmpfs "$private"
  if [ -e /dev/fuse ]; then
    mknod -m 666 "$private/fuse" c 10 229
    mount --bind "$private/fuse" /dev/fuse
  fi
  { cat /etc/passwd; echo 'frgtest:x:4242:4242::/nonexistent:/bin/sh'; } > "$private/passwd"
  chmod 644 "$private/passwd"
  mount --bind "$private/passwd" /etc/passwd
  umount "$private"
  rmdir "$private"
  exec setpriv --reuid 4242 --regid 4242 --clear-groups -- "$@"
`;

/**
 * The command line that runs `argv` without privileges, with the same process id. Under root it
 * runs in a mount namespace of its own, so what it mounts is seen only by its own children.
 */
export function asOrdinaryUser(argv) {
  if (!IS_ROOT) return argv;
  return ["unshare", "--mount", "--propagation", "private", "sh", "-c", BECOME_USER, "sh", ...argv];
}

/** Makes a scratch directory and all in it the ordinary user's. */
export function giveToOrdinaryUser(directory) {
  if (IS_ROOT) execFileSync("chown", ["-hR", `${ORDINARY_USER.uid}:${ORDINARY_USER.gid}`, directory]);
  return directory;
}

/** For `testUnless`: why no ordinary user can run this checkout with FUSE here, if none can. */
export function missingOrdinaryUser() {
  if (!IS_ROOT) {
    try {
      accessSync("/dev/fuse", constants.R_OK | constants.W_OK);
      return undefined;
    } catch {
      return "needs access to /dev/fuse";
    }
  }
  const missing = missingPrograms("unshare", "setpriv", "mount");
  if (missing) return missing;
  const probe = asOrdinaryUser([
    "test",
    "-x",
    process.execPath,
    "-a",
    "-r",
    import.meta.path,
    "-a",
    "-w",
    "/dev/fuse",
  ]);
  return Bun.spawnSync(probe).success
    ? undefined
    : "needs a second user who can read the checkout and open /dev/fuse";
}
