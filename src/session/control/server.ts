/**
 * Other processes reach a session through one private Unix socket, which speaks 9P. It serves the
 * namespace itself, and under the attach name `ctl` the files of files.ts, on which `frg -s`,
 * `frg session` and `frg top` are built. Whoever can connect has all of the user's rights.
 */
import { Server } from "../../ninep/server/server.ts";
import { listen } from "../../ninep/transport/listen.ts";
import type { ControlledSession } from "./controlled.ts";
import { CONTROL, controlTree } from "./files.ts";
import { STORES, Watch } from "./watch.ts";

/** Serves the live namespace and the control files. Returns the way to stop. */
export async function serveSession(
  session: ControlledSession,
  path: string,
  trace: ((message: string) => void) | undefined,
): Promise<() => Promise<void>> {
  const watch = new Watch(session);
  const control = controlTree(session, watch);
  const server = new Server(session.view, {
    named: { [CONTROL]: control.tree, [STORES]: watch.stores },
    counters: session.counters,
    trace,
  });
  const listener = await listen(server, { kind: "unix", path }, { background: true });
  return async () => {
    await control.settle();
    listener.close();
  };
}
