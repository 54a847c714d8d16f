/** The files under the attach name `ctl`, which only the session's own socket offers. */

import { atMost } from "../../fs/async/race.ts";
import { fromBytes } from "../../fs/bytes.ts";
import { SyntheticTree } from "../../fs/synthetic/index.ts";
import type { Tree } from "../../fs/tree.ts";
import { commandsOf, describeNamespace, jsonText, type NamespaceDescription } from "../description.ts";
import type { Identity } from "../state/format.ts";
import type { ControlledSession } from "./controlled.ts";
import { Run } from "./run.ts";
import type { Watch } from "./watch.ts";

export const CONTROL = "ctl";

const READ_ONLY = 0o400;
const WRITE_ONLY = 0o200;
const READ_WRITE = 0o600;

/** How long a session that is ending waits for its clients to take their last answers. */
const LAST_REPLY_MS = 500;

export interface Info
  extends NamespaceDescription,
    Pick<Identity, "id" | "pid" | "root" | "created" | "socket" | "background"> {
  readonly cwd: string;
  readonly uncommitted: number;
}

function infoOf({ identity, directory, view, cowStores }: ControlledSession): Info {
  const { id, pid, root, created, socket, background } = identity;
  const namespace = describeNamespace(view.current);
  return {
    id,
    pid,
    root,
    created,
    socket,
    background,
    cwd: directory,
    ...namespace,
    uncommitted: cowStores.count,
  };
}

export function controlTree(
  session: ControlledSession,
  watch: Watch,
): { tree: Tree; settle(): Promise<void> } {
  const inUse = new Set<Promise<void>>();
  const track = (closed: Promise<void>): void => {
    inUse.add(closed);
    void closed.then(() => inUse.delete(closed));
  };

  function openCtl(): { write(data: Buffer): Promise<void>; close(): void } {
    const closed = Promise.withResolvers<void>();
    track(closed.promise);
    return {
      write: async (data) => (await session.controller()).execute(fromBytes(data)),
      close: () => closed.resolve(),
    };
  }

  async function openRun(): Promise<Run> {
    const run = new Run((await session.controller()).run);
    track(run.closed);
    return run;
  }

  const commands = async (): Promise<string> =>
    `${(await commandsOf(session.view.current, session.directory)).join("\n")}\n`;

  const tree = new SyntheticTree()
    .file("ctl", { open: openCtl }, WRITE_ONLY)
    .file("ns", { read: commands }, READ_ONLY)
    .file("info", { read: () => jsonText(infoOf(session)) }, READ_ONLY)
    .file("log", { read: () => session.log.text() }, READ_ONLY)
    .file("stats", { read: () => jsonText(session.counters) }, READ_ONLY)
    .file("run", { open: openRun }, READ_WRITE)
    .file("watch", { open: () => watch.open() }, READ_ONLY);

  const settle = async (): Promise<void> => {
    if (inUse.size === 0) return;
    await atMost(LAST_REPLY_MS, Promise.all(inUse));
    // A file is closed a moment before the reply that says so has left.
    await Bun.sleep(1);
  };
  return { tree, settle };
}
