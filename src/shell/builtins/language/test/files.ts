/** What test asks about files, answered from the namespace as the kernel would answer a program. */
import { effectiveUser } from "../../../../fs/async/caller.ts";
import { unlessInterrupted } from "../../../../fs/async/race.ts";
import { toBytes } from "../../../../fs/bytes.ts";
import { FsError, hasCode } from "../../../../fs/error.ts";
import { SET_GROUP_ID, SET_USER_ID, STICKY } from "../../../../fs/mode.ts";
import { child, parentOf } from "../../../../fs/path.ts";
import { accessRefusal } from "../../../../fs/posix/access.ts";
import { MAY_READ, MAY_SEARCH, MAY_WRITE } from "../../../../fs/posix/permissions.ts";
import type { Kind, Stat } from "../../../../fs/tree.ts";
import type { Call } from "../../../framework/builtin.ts";

type FileTest = (call: Call, name: string) => Promise<boolean>;
type FileComparison = (call: Call, left: string, right: string) => Promise<boolean>;

interface Found {
  /** Canonical. */
  readonly path: string;
  readonly stat: Stat;
}

/** These paths mean the process that asks, so only a program with the command's descriptors gets the right answer. */
export const isOwnToProcess = (name: string): boolean =>
  /^\/(?:dev\/(?:std(?:in|out|err)|fd)|proc\/(?:thread-)?self)(?:\/|$)/.test(name);

/** Undefined if no file can be reached by that name. */
async function find({ view, cwd }: Call, name: string, follow: boolean = true): Promise<Found | undefined> {
  if (name === "") return undefined;
  try {
    let path = name.startsWith("/") ? "/" : cwd;
    for (const part of name.replace(/^\/+/, "").split("/")) {
      if (part === "" || part === "." || part === "..") {
        path = await view.resolve(path);
        if ((await view.stat(path)).kind !== "directory") return undefined;
        if (part === "..") path = parentOf(path);
      } else path = child(path, part);
    }
    path = await view.resolve(path, { follow });
    return { path, stat: await view.stat(path) };
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "EACCES", "EPERM", "ELOOP", "ENAMETOOLONG")) return undefined;
    throw error instanceof FsError ? error.at(name) : error;
  }
}

const where =
  (holds: (stat: Stat) => boolean, follow: boolean = true): FileTest =>
  async (call, name) => {
    const found = await find(call, name, follow);
    return found !== undefined && holds(found.stat);
  };

const is = (wanted: Kind): FileTest => where(({ kind }) => kind === wanted, wanted !== "symlink");

/** The host judges its own files, since mount options and capabilities count there too. */
const may =
  (wanted: number): FileTest =>
  async (call, name) => {
    const found = await find(call, name);
    if (!found) return false;
    const { path, stat } = found;
    const namespace = call.view.current;
    const refusal = await accessRefusal(namespace, () => path, stat, wanted);
    const hostPath = refusal === "EROFS" ? undefined : await namespace.hostPath(path);
    if (hostPath === undefined) return !refusal;
    const { access } = await import("node:fs/promises");
    return unlessInterrupted(
      access(Buffer.from(toBytes(hostPath)), wanted).then(
        () => true,
        () => false,
      ),
    );
  };

export const FILE_TESTS: ReadonlyMap<string, FileTest> = new Map([
  ["-e", where(() => true)],
  ["-f", is("file")],
  ["-d", is("directory")],
  ["-L", is("symlink")],
  ["-h", is("symlink")],
  ["-p", is("fifo")],
  ["-S", is("socket")],
  ["-b", is("block")],
  ["-c", is("character")],
  ["-s", where(({ size }) => size > 0)],
  ["-u", where(({ mode }) => (mode & SET_USER_ID) !== 0)],
  ["-g", where(({ mode }) => (mode & SET_GROUP_ID) !== 0)],
  ["-k", where(({ mode }) => (mode & STICKY) !== 0)],
  ["-O", where(({ uid }) => uid === effectiveUser().uid)],
  ["-G", where(({ gid }) => gid === effectiveUser().gid)],
  ["-N", where(({ mtime, atime }) => mtime > atime)],
  ["-r", may(MAY_READ)],
  ["-w", may(MAY_WRITE)],
  ["-x", may(MAY_SEARCH)],
]);

/** A file that is missing is older than any that exists. */
const isNewer: FileComparison = async (call, left, right) => {
  const [a, b] = [await find(call, left), await find(call, right)];
  return a !== undefined && (b === undefined || a.stat.mtime > b.stat.mtime);
};

const isSame: FileComparison = async (call, left, right) => {
  const [a, b] = [await find(call, left), await find(call, right)];
  return a !== undefined && a.stat.id === b?.stat.id;
};

export const FILE_COMPARISONS: ReadonlyMap<string, FileComparison> = new Map([
  ["-nt", isNewer],
  ["-ot", (call, left, right) => isNewer(call, right, left)],
  ["-ef", isSame],
]);
