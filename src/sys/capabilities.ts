/** Linux's capabilities. A set is a bigint with one bit for each. */
import { readFileSync } from "node:fs";

// biome-ignore format: a table
const NUMBERS = {
  CHOWN: 0, DAC_OVERRIDE: 1, DAC_READ_SEARCH: 2, FOWNER: 3, FSETID: 4, KILL: 5, SETGID: 6, SETUID: 7,
  LINUX_IMMUTABLE: 9, SYS_CHROOT: 18, SYS_ADMIN: 21, MKNOD: 27,
};
const CAPABILITY_VERSION_3 = 0x20080522;

export const capabilitySet = (...names: (keyof typeof NUMBERS)[]): bigint =>
  names.reduce((set, name) => set | (1n << BigInt(NUMBERS[name])), 0n);

/** The capabilities that go with the user by which a thread's file calls are judged, each as a bit of a number. */
export const FileCapability = {
  chown: 1 << NUMBERS.CHOWN,
  override: 1 << NUMBERS.DAC_OVERRIDE,
  readSearch: 1 << NUMBERS.DAC_READ_SEARCH,
  owner: 1 << NUMBERS.FOWNER,
  setId: 1 << NUMBERS.FSETID,
  immutable: 1 << NUMBERS.LINUX_IMMUTABLE,
  mknod: 1 << NUMBERS.MKNOD,
} as const;

/** This process's effective, permitted or bounding set. */
export function ownCapabilities(set: "Eff" | "Prm" | "Bnd"): bigint {
  const status = readFileSync("/proc/self/status", "latin1");
  return BigInt(`0x${status.match(new RegExp(`^Cap${set}:\\s*(\\w+)`, "m"))?.[1] ?? 0}`);
}

let count: number | undefined;

/** The numbers of this kernel's capabilities that `set` lacks. */
export function capabilitiesOutside(set: bigint): number[] {
  count ??= Number(readFileSync("/proc/sys/kernel/cap_last_cap", "latin1")) + 1;
  const all = Array.from({ length: count }, (_, capability) => capability);
  return all.filter((capability) => ((set >> BigInt(capability)) & 1n) === 0n);
}

/** The arguments of capset that make `set` the effective and permitted sets, and leave nothing inheritable. */
export function capsetArguments(set: bigint): [header: Uint32Array, data: Uint32Array] {
  const [low, high] = [Number(set & 0xffffffffn), Number(set >> 32n)];
  return [Uint32Array.of(CAPABILITY_VERSION_3, 0), Uint32Array.of(low, low, 0, high, high, 0)];
}
