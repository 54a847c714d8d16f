/** The messages between a session and its helper process. helper.ts says what that is for. */
import type { User } from "../async/caller.ts";
import type { ErrorCode } from "../error.ts";
import type { Cover } from "./mounts.ts";

export interface HelperCall {
  readonly id: number;
  /** The mount that it enters. One mount's calls cannot take all of the helper's threads. */
  readonly mount: string;
  readonly on: "tree" | "xattrs" | HelperFile;
  readonly method: string;
  readonly args: readonly unknown[];
  readonly user?: User | undefined;
  /** The covered directories that its paths lie in, with the session's descriptors for them. */
  readonly covers: readonly Pick<Cover, "path" | "fd">[];
}

/** A file that is open in the helper. */
export interface HelperFile {
  readonly fd: number;
  readonly isStream: boolean;
}

/**
 * The bytes of a read or write do not go in its messages, which takes twice as long, but through a
 * file in memory that the helper has as its standard input. Each call has a slot of that file.
 */
export const TRANSFER_FD = 0;
export const SLOT_SIZE = 4 * 1024 * 1024;

/** The arguments of a read or write. Without an offset, it is at the open file's own position. */
export type HelperTransfer = [slotStart: number, length: number, offset: number | undefined];

/** Drops a call that has not begun. */
export interface Cancellation {
  readonly cancel: number;
}

export interface HelperReply {
  readonly id: number;
  readonly value?: unknown;
  readonly error?: { readonly code: ErrorCode; readonly reason: string };
}

/** Sent once by the helper, and to it by each of its threads. */
export const READY = "ready";

/** Ids are good only in the thread that made them, so those in a stat or a listing are rewritten at both ends. */
export function withIds<From, To>(method: string, value: unknown, convert: (id: From) => To): unknown {
  const rewrite = (item: { id: From; stat?: { id: From } }): unknown => ({
    ...item,
    id: convert(item.id),
    ...(item.stat && { stat: rewrite(item.stat) }),
  });
  if (method === "stat") return rewrite(value as { id: From });
  return method === "list" && Array.isArray(value)
    ? value.map((item) => (typeof item === "string" ? item : rewrite(item)))
    : value;
}
