import { FsError } from "../../fs/error.ts";
import type { Negotiated } from "../transport/frame-writer.ts";
import { DIALECTS, MAX_MSIZE, MIN_MSIZE } from "../wire/constants.ts";
import type { Body } from "../wire/messages.ts";

/**
 * The terms on which to answer a Tversion, or undefined for another protocol. An unknown suffix
 * falls back to the dialect before it, and a later version of 9P to 9P2000.
 */
export function termsFor({ version, msize }: Body<"Tversion">): Negotiated | undefined {
  if (msize < MIN_MSIZE) throw new FsError("EMSGSIZE", `msize must be at least ${MIN_MSIZE}`);
  const known = DIALECTS.find((dialect) => `${version}.`.startsWith(`${dialect}.`));
  const isLater = Number(/^9P(\d+)(\.|$)/.exec(version)?.[1]) > 2000;
  const dialect = known ?? (isLater ? "9P2000" : undefined);
  return dialect && { dialect, msize: Math.min(msize, MAX_MSIZE) };
}
