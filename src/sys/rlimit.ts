/** Resource limits, as in getrlimit(2). */
import { bindFunctions } from "./ffi.ts";
import { isLinux } from "./platform.ts";

export interface Limit {
  readonly soft: bigint;
  readonly hard: bigint;
}

export const RLIM_INFINITY = isLinux ? 2n ** 64n - 1n : 2n ** 63n - 1n;
export const RLIMIT_FSIZE = 1;

const COMMON = { cpu: 0, fsize: RLIMIT_FSIZE, data: 2, stack: 3, core: 4 };
const LINUX = {
  rss: 5,
  nproc: 6,
  nofile: 7,
  memlock: 8,
  as: 9,
  locks: 10,
  sigpending: 11,
  msgqueue: 12,
  nice: 13,
  rtprio: 14,
};
const MACOS = { as: 5, rss: 5, memlock: 6, nproc: 7, nofile: 8 };

export type Resource = keyof typeof COMMON | keyof typeof LINUX;

/** The number of each resource that this system can limit. */
export const RLIMIT: Partial<Record<Resource, number>> = { ...COMMON, ...(isLinux ? LINUX : MACOS) };

const calls = bindFunctions({ getrlimit: "i ip", setrlimit: "i ip" });

export function limitOf(resource: number): Limit {
  const values = new BigUint64Array(2);
  calls.getrlimit(resource, values);
  const [soft = 0n, hard = 0n] = values;
  return { soft, hard };
}

/** Whether this process may have so high a hard limit. Only trying tells, so the old one is then put back. */
export function mayRaise(resource: number, hard: bigint): boolean {
  const own = limitOf(resource);
  if (hard <= own.hard) return true;
  if (calls.setrlimit(resource, BigUint64Array.of(own.soft, hard)) !== 0) return false;
  return calls.setrlimit(resource, BigUint64Array.of(own.soft, own.hard)) === 0;
}
