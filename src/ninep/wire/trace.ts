/** A message as one line of a trace. File contents and the proofs of a key show only as a count. */
import { printable } from "../../fs/bytes.ts";
import type { Unknown } from "./codec.ts";
import { NOFID, QidType } from "./constants.ts";
import type { Body, Qid } from "./messages.ts";

const OCTAL = new Set(["mode", "perm", "flags"]);
const HEXADECIMAL = new Set(["mask", "valid"]);
const QID_LETTERS = [
  [QidType.DIR, "d"],
  [QidType.AUTH, "A"],
  [QidType.SYMLINK, "l"],
] as const;

export function describe(tag: number, { type, ...fields }: Body | Unknown): string {
  return `${type} ${describeFields({ tag, ...fields })}`;
}

function describeFields(fields: object): string {
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${describeValue(name, value)}`)
    .join(" ");
}

function describeValue(name: string, value: number | bigint | string | object): string {
  if (typeof value === "string") return `"${printable(value)}"`;
  if (value instanceof Uint8Array) return `[${value.length} bytes]`;
  if (Array.isArray(value)) return `[${value.map((item) => describeValue(name, item)).join(" ")}]`;
  if (typeof value === "object")
    return "path" in value ? describeQid(value as Qid) : `{${describeFields(value)}}`;
  if (value === NOFID) return "~0";
  if (OCTAL.has(name) && value !== 0) return `0${value.toString(8)}`;
  return HEXADECIMAL.has(name) ? `0x${value.toString(16)}` : String(value);
}

function describeQid({ type, version, path }: Qid): string {
  const letters = QID_LETTERS.filter(([bit]) => type & bit).map(([, letter]) => ` ${letter}`);
  return `(${path.toString(16)} ${version}${letters.join("")})`;
}
