import { Server } from "../../ninep/server/server.ts";
import { listen } from "../../ninep/transport/listen.ts";
import type { Session } from "../session.ts";
import { CONTROL, controlTree } from "./files.ts";
import { STORES, Watch } from "./watch.ts";

/** Serves the live namespace and the control files. Returns the way to stop. */
export async function serveSession(session: Session, path: string): Promise<() => Promise<void>> {
  const watch = new Watch(session);
  const control = controlTree(session, watch);
  const server = new Server(session.view, {
    named: { [CONTROL]: control.tree, [STORES]: watch.stores },
    counters: session.counters,
    trace: session.verbose ? session.options.warn : undefined,
  });
  const listener = await listen(server, { kind: "unix", path }, { background: true });
  return async () => {
    await control.settle();
    listener.close();
  };
}
