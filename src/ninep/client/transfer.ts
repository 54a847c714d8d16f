/** Reads and writes on an open fid. */
import { borrow } from "../transport/buffers.ts";
import { IOHDRSZ } from "../wire/constants.ts";
import { malformed } from "../wire/cursor.ts";
import type { Rpc } from "./rpc.ts";

/** The most requests that one read or write keeps in flight. */
const WINDOW = 64;

/** The most that one message may carry. */
export function transferSize({ negotiated }: Rpc, { iounit }: { readonly iounit: number }): number {
  return Math.min(iounit || Number.POSITIVE_INFINITY, negotiated.msize - IOHDRSZ);
}

export async function readOnce(rpc: Rpc, fid: number, into: Uint8Array, offset: number): Promise<number> {
  return (await rpc.call({ type: "Tread", fid, offset, count: into.length }, into)).data.length;
}

export async function writeOnce(rpc: Rpc, fid: number, bytes: Uint8Array, offset: number): Promise<number> {
  const data = borrow(bytes.length);
  data.set(bytes);
  const { count } = await rpc.call({ type: "Twrite", fid, offset, data });
  if (count > bytes.length) throw rpc.fail(malformed("more written than was sent"));
  return count;
}

/**
 * Moves `bytes` in pieces of `size` that are all in flight at once, and returns how many were moved
 * without a gap. A failure after the first piece makes the count short, and the caller meets it
 * again when it goes on.
 */
export async function pipelined(
  bytes: Uint8Array,
  size: number,
  move: (piece: Uint8Array, start: number) => Promise<number>,
): Promise<number> {
  if (bytes.length <= size) return move(bytes, 0);
  const pieces: Promise<number>[] = [];
  for (let start = 0; start < bytes.length && pieces.length < WINDOW; start += size) {
    pieces.push(move(bytes.subarray(start, start + size), start));
  }
  let total = 0;
  for (const piece of await Promise.allSettled(pieces)) {
    if (piece.status === "rejected" && total === 0) throw piece.reason;
    if (piece.status === "rejected") break;
    total += piece.value;
    if (piece.value < size) break;
  }
  return total;
}
