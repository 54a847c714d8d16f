/** What a program is started with, and that same description in the shapes that exec takes. */

import { toBytes } from "../fs/bytes.ts";
import { FsError } from "../fs/error.ts";
import { pointerTo } from "../sys/libc.ts";

export interface Program {
  /** The file to run, absolute or relative to `cwd`. Nothing is searched for. */
  readonly path: string;
  /** With the program's own name first. */
  readonly argv: readonly string[];
  /** Each entry is `NAME=value`. */
  readonly env: readonly string[];
  readonly cwd: string;
  /** Each descriptor that the program gets, and the one of ours that it copies. The rest are closed. */
  readonly fds: ReadonlyMap<number, number>;
  /** Without one it has ours. */
  readonly umask?: number | undefined;
  /** The resource limits that differ from ours, by the platform's RLIMIT number. */
  readonly limits?: ReadonlyMap<number, { readonly soft: bigint; readonly hard: bigint }> | undefined;
}

/** Whether it has our umask and our limits, which is all that posix_spawn can give it. */
export const inheritsSettings = ({ umask, limits }: Program): boolean =>
  !limits?.size && (umask === undefined || umask === process.umask());

export interface Confinement {
  /** False leaves the program only a loopback of its own. */
  readonly network: boolean;
  /** Canonical directories of the host that it must not reach, whatever the view shows. */
  readonly secrets: readonly string[];
}

/** The process group that a new process joins, and the terminal that it then takes. */
export interface JobPlacement {
  /** 0 makes a new group. */
  readonly group: number;
  readonly terminal: number | undefined;
}

const POINTER_SIZE = 8;

/** A C array of strings, in one buffer: the pointers, a null, and then the text. */
export function stringArray(strings: readonly string[]): Buffer {
  if (strings.some((text) => text.includes("\0"))) {
    throw new FsError("EINVAL", "an argument or variable holds a NUL byte");
  }
  const text = toBytes(`${strings.join("\0")}\0`);
  const textStart = (strings.length + 1) * POINTER_SIZE;
  const array = Buffer.from(new ArrayBuffer(textStart + text.length));
  array.set(text, textStart);
  const textAddress = pointerTo(array) + textStart;
  for (let index = 0, at = 0; index < strings.length; index++, at = text.indexOf(0, at) + 1) {
    array.writeBigUInt64LE(BigInt(textAddress + at), index * POINTER_SIZE);
  }
  return array;
}

/**
 * The dup2 calls that give a copy of our descriptor table a program's descriptors. Every source
 * is first parked on a spare number, so that no call overwrites a later one's source.
 */
export function dupSequence(fds: ReadonlyMap<number, number>): (readonly [from: number, to: number])[] {
  const sources = new Set(fds.values());
  let spare = 0;
  const moves = [...fds].map(([to, from]) => {
    while (sources.has(spare) || fds.has(spare)) spare++;
    return { from, parked: spare++, to };
  });
  return [
    ...moves.map(({ from, parked }) => [from, parked] as const),
    ...moves.map(({ parked, to }) => [parked, to] as const),
  ];
}
