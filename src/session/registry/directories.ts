/** Where sessions keep their state. Paths come out canonical, as the host tree needs them. */

import { homedir, tmpdir } from "node:os";
import { makeDirectoriesDurably } from "../../fs/durability.ts";
import { about, FsError, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { PRIVATE_DIRECTORY } from "../../fs/mode.ts";
import { absolute, child, isWithin } from "../../fs/path.ts";
import type { Stat } from "../../fs/tree.ts";
import { Namespace } from "../../namespace/namespace.ts";

const WRITABLE_BY_OTHERS = 0o022;

export const SESSION_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

const uid = process.getuid?.() ?? 0;
const { FRG_RUNTIME_DIR, XDG_RUNTIME_DIR, XDG_STATE_HOME } = process.env;

const fromHere = (path: string): string => absolute(path.startsWith("/") ? "/" : process.cwd(), path);

/** Each live or recoverable session has a directory here. */
export const RUNTIME: string = fromHere(
  FRG_RUNTIME_DIR || (XDG_RUNTIME_DIR ? `${XDG_RUNTIME_DIR}/frg` : `${tmpdir()}/frg-${uid}`),
);

/** All that frg keeps across a reboot. */
export const STATE: string = fromHere(`${XDG_STATE_HOME || `${homedir()}/.local/state`}/frg`);

/** A session with copy-on-write layers has a second directory here. */
export const DURABLE: string = child(STATE, "sessions");

export const DRAFTS: string = child(STATE, "drafts");

/** Someone else could read or plant a session's state. Unlike a full disk, this is never worked around. */
export class UnsafeDirectory extends FsError {
  constructor(reason: string, path: string) {
    const variable = isWithin(STATE, path) ? "XDG_STATE_HOME" : "FRG_RUNTIME_DIR";
    super(
      "EPERM",
      `${reason}, so it cannot hold ${path === DRAFTS ? "drafts" : "sessions"}; set ${variable} to a directory of your own`,
      path,
    );
  }
}

export function checkOwner(stat: Stat, path: string): void {
  if (stat.uid !== uid) throw new UnsafeDirectory(`owned by another user (uid ${stat.uid})`, path);
}

/** The canonical path of `directory` if it exists, once it has proved to be this user's alone. */
export async function findPrivate(directory: string): Promise<string | undefined> {
  const link = await about(directory, Namespace.HOST.resolve(directory, { follow: false }));
  const named = await about(directory, host.stat(link).catch(ignoreMissing));
  if (!named) return undefined;
  checkOwner(named, directory);
  const path = await about(directory, Namespace.HOST.resolve(link));
  const stat = await about(directory, host.stat(path));
  checkOwner(stat, directory);
  if (stat.kind !== "directory") throw new FsError("ENOTDIR", undefined, directory);
  if (stat.mode === PRIVATE_DIRECTORY) return path;

  // A directory with other things in it, such as /tmp, is not ours to lock up.
  const isOurs = (await host.list(path)).every(({ name }) => SESSION_ID.test(name));
  if (isOurs) await about(directory, host.setattr(path, { mode: PRIVATE_DIRECTORY }));
  else if (stat.mode & WRITABLE_BY_OTHERS) throw new UnsafeDirectory("writable by other users", directory);
  return path;
}

export async function makePrivate(directory: string): Promise<string> {
  const found = await findPrivate(directory);
  if (found) return found;
  const path = await about(directory, Namespace.HOST.resolve(directory));
  await about(directory, makeDirectoriesDurably(host, path, PRIVATE_DIRECTORY));
  return makePrivate(directory);
}

/** Removes a session's directory. It follows no link, and nothing is ever mounted in there. */
export async function removeDirectory(path: string): Promise<void> {
  for (const { name, kind } of (await host.list(path).catch(ignoreMissing)) ?? []) {
    const inside = child(path, name);
    await (kind === "directory" ? removeDirectory(inside) : host.remove(inside).catch(ignoreMissing));
  }
  await host.remove(path).catch(ignoreMissing);
}
