import { FsError } from "../../fs/error.ts";

/** Such a name is one directory entry, and needs no quotes in any shell. */
export const DRAFT_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.+@-]{0,59}$/u;

export function checkDraftName(name: string): void {
  if (DRAFT_NAME.test(name)) return;
  const rule = "a draft's name is up to 60 letters, digits and _ . + @ -, and starts with a letter or digit";
  throw new FsError("EINVAL", rule, name || "''");
}
