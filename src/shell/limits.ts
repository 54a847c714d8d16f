/** Far above real use, and low enough that a runaway script is refused before memory runs out. */
const MIB = 1024 * 1024;

export const MAX_SCRIPT_BYTES = 8 * MIB;
/** Functions, `.` and `eval` within one another. */
export const MAX_CALL_DEPTH = 1000;
export const MAX_LIST_WORDS = 2_000_000;
const MAX_LIST_TEXT = 64 * MIB;
/** Background jobs, pipeline stages and substitutions that run at one time. */
export const MAX_SUBSHELLS = 4000;

export const inMebibytes = (bytes: number): string => `${bytes / MIB} MiB`;

/** A limit was passed. It ends the script, even from within a subshell. */
export class LimitError extends Error {}

export function checkListSize(words: number, text: number = 0): void {
  if (words > MAX_LIST_WORDS) throw new LimitError(`a list may hold at most ${MAX_LIST_WORDS} words`);
  if (text > MAX_LIST_TEXT)
    throw new LimitError(`a list may hold at most ${inMebibytes(MAX_LIST_TEXT)} of text`);
}
