import { userInfo } from "node:os";

let known: string | undefined;

/** This process's user. One who has no name, as in many containers, goes by number. */
export function ownName(): string {
  try {
    known ??= userInfo().username;
  } catch {
    known = String(process.getuid?.());
  }
  return known;
}
