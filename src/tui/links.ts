import type { Namespace } from "../namespace/namespace.ts";

/** Whether `path`, with its links followed, is a directory that can be reached. */
export async function leadsToDirectory(namespace: Namespace, path: string): Promise<boolean> {
  try {
    return (await namespace.statFollowing(path)).kind === "directory";
  } catch {
    return false;
  }
}
