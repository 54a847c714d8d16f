/** poll(2), without waiting. poll-worker.ts does the waiting. */
import { libc } from "./libc.ts";

export const POLLIN = 1;
export const POLLOUT = 4;

/** Where a struct pollfd, read as two 32-bit words, keeps its result in the second. */
export const RESULT_SHIFT = 16;

export interface Interest {
  readonly fd: number;
  readonly events: number;
}

/** An array of struct pollfd. */
export const pollTable = (interests: readonly Interest[]): Int32Array =>
  Int32Array.from(interests.flatMap(({ fd, events }) => [fd, events]));

/** An error or a hang-up counts as ready. */
export const isReady = (fd: number, events: number): boolean =>
  libc.poll(Int32Array.of(fd, events), 1, 0) > 0;

export function readyAmong<T extends Interest>(interests: readonly T[]): T[] {
  const table = pollTable(interests);
  if (interests.length === 0 || libc.poll(table, interests.length, 0) <= 0) return [];
  return interests.filter((_, index) => (table[index * 2 + 1] as number) >> RESULT_SHIFT);
}
