/**
 * To the shell `..` removes the name before it. To a program it is the parent of the directory that
 * was reached, which after a symbolic link is another one.
 */
import { FsError } from "../../fs/error.ts";
import { absolute, child, parentOf } from "../../fs/path.ts";
import type { View } from "../../namespace/view.ts";

export const hasDotDot = (word: string): boolean => word.split("/").includes("..");

/** The absolute path that `word` leads a program to. */
export async function pathForPrograms(view: View, cwd: string, word: string): Promise<string> {
  let physical = word.startsWith("/") ? "/" : cwd;
  for (const name of word.split("/")) {
    physical = name === ".." ? parentOf(await view.resolve(physical)) : absolute(physical, name);
  }
  return physical;
}

/** Whether `word` names one file for a builtin and another for a program. */
export async function differsForPrograms(view: View, cwd: string, word: string): Promise<boolean> {
  if (!hasDotDot(word)) return false;
  try {
    const physical = await pathForPrograms(view, cwd, word);
    const canonical = (path: string): Promise<string> => view.resolve(path, { follow: false });
    return (await canonical(physical)) !== (await canonical(absolute(cwd, word)));
  } catch (error) {
    if (error instanceof FsError && error.code !== "EINTR") return true;
    throw error;
  }
}

/** The shell's meaning of `word`, spelled without `..`. An ending that asks for a directory is kept. */
export function withoutDotDot(cwd: string, word: string): string {
  const path = absolute(cwd, word);
  if (/(^|\/)\.\.?\/*$/.test(word)) return child(path, ".");
  return word.endsWith("/") ? child(path, "") : path;
}
