import { libc } from "./libc.ts";
import { SIG_IGN } from "./signal-set.ts";

/** Room for a struct sigaction, which starts with the handler. */
const SIGACTION_WORDS = 32;

export function isIgnored(signal: number): boolean {
  const action = new BigUint64Array(SIGACTION_WORDS);
  libc.sigaction(signal, null, action);
  return action[0] === BigInt(SIG_IGN);
}
