/** Sets of signals, in the form that the C library takes. */
import { constants } from "node:os";

export const SIG_DFL = 0;
export const SIG_IGN = 1;

export const SIG_BLOCK = 0;
export const SIG_SETMASK = 2;

const SIGSET_SIZE = 128;
const LAST_SIGNAL = 64;

/** The signals that a program starts with at their defaults. An ignored SIGHUP is nohup's, and stays. */
export function signalsToReset(): number[] {
  const { SIGHUP, SIGKILL, SIGSTOP } = constants.signals;
  const all = Array.from({ length: LAST_SIGNAL }, (_, index) => index + 1);
  return all.filter((signal) => signal !== SIGHUP && signal !== SIGKILL && signal !== SIGSTOP);
}

/** A sigset_t. */
export function signalSet(signals: readonly number[]): Buffer {
  const set = Buffer.alloc(SIGSET_SIZE);
  for (const signal of signals)
    set[(signal - 1) >> 3] = set.readUInt8((signal - 1) >> 3) | (1 << ((signal - 1) & 7));
  return set;
}
