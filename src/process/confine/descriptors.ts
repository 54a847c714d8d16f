/**
 * Makes descriptors safe to give to a confined program.
 *
 * A descriptor leads to its file by the host's mounts, whatever the view says. From a directory's
 * the whole host can be reached, and a file that is open for reading can be opened again for
 * writing through /proc/self/fd. So the first is refused, and the second is replaced by the same
 * file on a read-only mount of its own.
 */
import { closeSync, constants, fstatSync, openSync, readlinkSync, type Stats } from "node:fs";
import { fromBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { AT_EMPTY_PATH, AT_FDCWD, F_GETFL, O_CLOEXEC } from "../../sys/constants.ts";
import { files } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import {
  MOUNT_ATTR_RDONLY,
  mountAttributes,
  OPEN_TREE_CLONE,
  SYS_MOUNT_SETATTR,
  SYS_OPEN_TREE,
} from "../../sys/mount-api.ts";
import { F_DUPFD_CLOEXEC, O_ACCMODE, SEEK_CUR, SEEK_SET } from "../../sys/process.ts";
import type { HostMounts } from "../mirror/host-mounts.ts";

export class SafeDescriptors {
  readonly fds = new Map<number, number>();
  /** The host's path of a terminal among them. */
  terminal: string | undefined;
  readonly #reopened: { readonly original: number; readonly copy: number }[] = [];

  static async of(fds: ReadonlyMap<number, number>, host: HostMounts): Promise<SafeDescriptors> {
    const safe = new SafeDescriptors();
    const replacements = new Map<number, number>();
    try {
      for (const [number, fd] of fds) {
        replacements.set(fd, replacements.get(fd) ?? (await safe.#replace(number, fd, host)));
        safe.fds.set(number, replacements.get(fd) as number);
      }
      return safe;
    } catch (error) {
      safe.close();
      throw error;
    }
  }

  /** Call once the program has ended. The next reader of each file goes on from where it stopped. */
  close(): void {
    for (const { original, copy } of this.#reopened.splice(0)) {
      copyPosition(copy, original);
      closeSync(copy);
      closeSync(original);
    }
  }

  async #replace(number: number, fd: number, host: HostMounts): Promise<number> {
    if (libc.isatty(fd) === 1) {
      this.terminal ??= pathOf(fd);
      return fd;
    }
    const stat = fstatSync(fd);
    if (stat.isDirectory())
      throw new FsError("EISDIR", `descriptor ${number} is a directory, which would lead out of the view`);
    const access = libc.fcntl(fd, F_GETFL, 0) & O_ACCMODE;
    if (!givesTooMuch(stat, access)) return fd;
    const copy = await reopenReadOnly(fd, stat, access, host).catch((error: unknown) => {
      // What we may not open, the program may not open either.
      if (hasCode(FsError.from(error), "EACCES") && stat.uid !== process.geteuid?.()) return undefined;
      const { code, reason } = FsError.from(error);
      throw new FsError(
        code,
        `descriptor ${number} cannot be made read-only (${reason}); pass it through a pipe`,
      );
    });
    if (copy === undefined) return fd;
    copyPosition(fd, copy);
    this.#reopened.push({ original: libc.fcntl(fd, F_DUPFD_CLOEXEC, 0), copy });
    return copy;
  }
}

/** The owner of a device, such as /dev/null, could change its mode. */
function givesTooMuch(stat: Stats, access: number): boolean {
  if (stat.isFile()) return access === constants.O_RDONLY && stat.nlink > 0;
  return stat.isCharacterDevice() && stat.uid === process.geteuid?.();
}

async function reopenReadOnly(fd: number, stat: Stats, access: number, host: HostMounts): Promise<number> {
  const calls = host.calls();
  const tree = calls.call("syscall", SYS_OPEN_TREE, AT_FDCWD, pathOf(fd), OPEN_TREE_CLONE | O_CLOEXEC);
  calls.call("syscall", SYS_MOUNT_SETATTR, tree, "", AT_EMPTY_PATH, ...mountAttributes(MOUNT_ATTR_RDONLY));
  const [mount] = await calls.runToOpen(tree);
  try {
    const { dev, ino, rdev } = fstatSync(mount);
    const isSame = stat.isFile() ? dev === stat.dev && ino === stat.ino : rdev === stat.rdev;
    if (!isSame) throw new FsError("ESTALE", "its name now means another file");
    return openSync(`/proc/self/fd/${mount}`, access);
  } finally {
    libc.close(mount);
  }
}

const pathOf = (fd: number): string => fromBytes(readlinkSync(`/proc/self/fd/${fd}`, "buffer"));

function copyPosition(from: number, to: number): void {
  const position = files.lseek(from, 0, SEEK_CUR);
  if (position >= 0) files.lseek(to, position, SEEK_SET);
}
