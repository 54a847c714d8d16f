/** `frg session --recover`. */
import { FsError } from "../fs/error.ts";
import { clearHost } from "../session/registry/kill.ts";
import { type SessionEntry, stateOf } from "../session/registry/registry.ts";
import type { Session } from "../session/session.ts";
import { recover } from "../session/state/recovery.ts";
import { restart } from "./background.ts";
import { print } from "./invocation.ts";
import type { Options } from "./options.ts";
import { runShell } from "./shell-mode.ts";

/** A background session goes back to the background, unless there are `commands` to run in it. */
export async function recoverSession(
  found: SessionEntry,
  commands: string | undefined,
  force: boolean,
  options: Options,
): Promise<number> {
  if (found.isRunning)
    throw new FsError("EBUSY", `it is still running; act in it with: frg -s ${found.id}`, found.id);
  const state = stateOf(found);
  const { id, created, root, background, made } = state.identity;
  await clearHost({ ...state.identity, made: [] });
  if (background && commands === undefined) {
    await restart(state, force);
    if (!options.quiet) print(`${id}\n`);
    return 0;
  }
  const rebuild = (session: Session): Promise<void> => recover(session, found, state, force);
  // If it is kept once more, the next recovery must find the same kind of session.
  const identity = { id, created, root, background, made };
  const code = await runShell({ ...options, text: commands }, { identity, rebuild });
  await clearHost(state.identity);
  return code;
}
