/**
 * Authentication by a shared key, over the auth fid. Each side proves that it has the key, and
 * the key itself never crosses the wire:
 *
 *     read    challenge[32]                 random, from the server
 *     write   nonce[32] proof[32]           HMAC-SHA256(key, "frg client" challenge nonce)
 *     read    proof[32]                     HMAC-SHA256(key, "frg server" challenge nonce)
 */
import { FsError } from "../fs/error.ts";

export const TOKEN_SIZE = 32;

/** Loaded on first use: every session has a server, and few have a key. */
const cryptography = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");

export const newNonce = (): Buffer => cryptography().randomBytes(TOKEN_SIZE);

export function proofOf(
  key: Uint8Array,
  by: "client" | "server",
  challenge: Uint8Array,
  nonce: Uint8Array,
): Buffer {
  return cryptography()
    .createHmac("sha256", key)
    .update(`frg ${by}`)
    .update(challenge)
    .update(nonce)
    .digest();
}

export const sameProof = (given: Uint8Array, expected: Uint8Array): boolean =>
  given.length === expected.length && cryptography().timingSafeEqual(given, expected);

/** The key in a file's contents. What an editor adds, a byte-order mark or a line end, is no part of it. */
export function keyOf(contents: Uint8Array | string): Buffer {
  const text = Buffer.from(contents).toString("latin1");
  const key = Buffer.from(text.replace(/^\xef\xbb\xbf|[\r\n]+$/g, ""), "latin1");
  if (key.length === 0) throw new FsError("EINVAL", "the key is empty");
  return key;
}
