import { Server } from "../../ninep/server/server.ts";
import type { ControlledSession } from "./controlled.ts";
import { CONTROL, controlTree } from "./files.ts";
import { STORES, Watch } from "./watch.ts";

export interface SessionServer {
  readonly server: Server;
  /** Gives the clients of the control files a moment to take their last answers. */
  settle(): Promise<void>;
}

/** Serves the live namespace and the control files. */
export function sessionServer(
  session: ControlledSession,
  trace: ((message: string) => void) | undefined,
): SessionServer {
  const watch = new Watch(session);
  const { tree, settle } = controlTree(session, watch);
  const named = { [CONTROL]: tree, [STORES]: watch.stores };
  return { server: new Server(session.view, { named, counters: session.counters, trace }), settle };
}
