/**
 * `$status` is text, as in rc: empty for success, else an exit code or a few words, and for a
 * pipeline the stages' statuses joined by `|`.
 */
import { constants } from "node:os";

export const SUCCESS = "";
export const FAILURE = "1";
export const MISUSE = "2";
export const CANNOT_RUN = "126";
export const NOT_FOUND = "127";

export const signalStatus = (signal: NodeJS.Signals): string => String(128 + constants.signals[signal]);

export const statusOfCode = (code: number): string => (code === 0 ? SUCCESS : String(code));

export const isSuccess = (status: string): boolean => status === SUCCESS || /^[0|]*$/.test(status);

/** That of the last stage that failed. */
export function exitCodeOf(status: string): number {
  const failed = status.split("|").findLast((stage) => !isSuccess(stage));
  if (failed === undefined) return 0;
  return (/^-?\d+$/.test(failed) && Number(failed) & 0xff) || 1;
}
