/** A review of another session's changes, made of the commands that anyone could run there. */
import { escapePattern } from "../../grammar/pattern.ts";
import { quoteAll } from "../../grammar/quote.ts";
import { concurrently } from "../fs/async/concurrently.ts";
import { fromBytes } from "../fs/bytes.ts";
import type { FileChange } from "../fs/cow/index.ts";
import { FsError } from "../fs/error.ts";
import { isWithin } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import { runInSession, type SessionAddress } from "../session/control/client.ts";
import type { Choice, Review } from "../shell/review/screen.ts";

type Listed = FileChange & { readonly conflict: string | null };

export interface RemoteSelection {
  readonly cwd: string;
  /** The flags and operands that choose the changes, as `changes` takes them. */
  readonly flags: readonly string[];
  readonly operands: readonly string[];
}

/** Runs a builtin in the session, and collects what it prints. */
export async function capture(
  session: SessionAddress,
  cwd: string,
  words: readonly string[],
): Promise<{ code: number; stdout: string; stderr: string }> {
  const output: Record<1 | 2, Uint8Array[]> = { 1: [], 2: [] };
  const code = await runInSession(
    session,
    { text: quoteAll(words), cwd, environment: {}, quiet: true },
    { read: async () => 0, write: async (stream, data) => void output[stream].push(data) },
  );
  return { code, stdout: fromBytes(Buffer.concat(output[1])), stderr: fromBytes(Buffer.concat(output[2])) };
}

/** `files` is the session's namespace. */
export function remoteReview(
  session: SessionAddress,
  files: Tree,
  { cwd, flags, operands }: RemoteSelection,
): Review {
  async function run(...words: string[]): Promise<string> {
    const { code, stdout, stderr } = await capture(session, cwd, words);
    if (code !== 0) throw new FsError("EIO", stderr.replace(/^frg: (\w+: )?|\n.*/gs, ""));
    return stdout;
  }
  const list = async (): Promise<Listed[]> =>
    JSON.parse(await run("changes", "--json", ...flags, "--", ...operands));

  async function act(command: readonly string[], { paths, except }: Choice): Promise<void> {
    // A choice can be wider than the operands, so it is cut down to the topmost changes that they list.
    const listed: string[] = [];
    for (const { path } of await list()) {
      if (!isWithin(listed.at(-1) ?? "\0", path) && paths.some((chosen) => isWithin(chosen, path)))
        listed.push(path);
    }
    const exceptions = except.map((path) => `--except=${escapePattern(path)}`);
    if (listed.length > 0) await run(...command, ...flags, ...exceptions, "--", ...listed);
  }

  return {
    changes: list,
    // A draft that the session has not bound is not among its files.
    measure: (changes) =>
      concurrently(changes, ({ path }) => files.stat(path).catch(() => ({ size: 0, mode: 0 }))),
    conflicts: async () =>
      new Map((await list()).flatMap(({ path, conflict }) => (conflict ? [[path, conflict]] : []))),
    diff: (path) => run("changes", "-p", ...flags, "--", path),
    commit: (choice, force) => act(force ? ["commit", "--force"] : ["commit"], choice),
    discard: (choice) => act(["discard"], choice),
  };
}
