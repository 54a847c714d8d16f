import { realpathSync } from "node:fs";

/** Defined only in a binary that the launcher builds, which may lie in the user's cache. */
declare const FRG_PACKAGE: string | undefined;

/** A file from which Node can find fuse-native. */
export function installedAt(): string {
  if (typeof FRG_PACKAGE === "string") return FRG_PACKAGE;
  return Bun.isStandaloneExecutable ? process.execPath : realpathSync(Bun.main);
}
