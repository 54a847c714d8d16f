/**
 * Other processes reach a session through one private Unix socket, which speaks 9P. It serves the
 * namespace itself, and under the attach name `ctl` the files of files.ts, on which `frg -s`,
 * `frg session` and `frg top` are built. Whoever can connect has all of the user's rights.
 *
 * Most sessions never get a client, so the server is loaded only when the first one connects.
 */
import type { Channel } from "../../ninep/transport/channel.ts";
import { listen } from "../../ninep/transport/listen.ts";
import type { ControlledSession } from "./controlled.ts";
import type { SessionServer } from "./server.ts";

/** Returns the way to stop. */
export async function serveSession(
  session: ControlledSession,
  path: string,
  trace: ((message: string) => void) | undefined,
): Promise<() => Promise<void>> {
  let loading: Promise<SessionServer> | undefined;

  async function accept(channel: Channel): Promise<void> {
    const { promise: hungUp, resolve } = Promise.withResolvers<undefined>();
    channel.start({ data() {}, end() {}, closed: () => resolve(undefined) });
    channel.setPaused(true);
    loading ??= import("./server.ts").then(({ sessionServer }) => sessionServer(session, trace));
    const loaded = await Promise.race([hungUp, loading]);
    if (!loaded) return;
    loaded.server.accept(channel);
    channel.setPaused(false);
  }

  const listener = await listen({ accept, close() {} }, { kind: "unix", path }, { background: true });
  return async () => {
    const loaded = await loading;
    await loaded?.settle();
    loaded?.server.close();
    listener.close();
  };
}
