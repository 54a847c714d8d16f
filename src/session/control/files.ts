/** The files under the attach name `ctl`, which only the session's own socket offers. */

import { atMost } from "../../fs/async/race.ts";
import { fromBytes } from "../../fs/bytes.ts";
import { SyntheticTree } from "../../fs/synthetic/index.ts";
import type { Tree } from "../../fs/tree.ts";
import { commandsOf, describeMounts, jsonText, type MountDescription } from "../description.ts";
import type { Session } from "../session.ts";
import type { Identity } from "../state/format.ts";
import { Run, type Runner } from "./run.ts";
import type { Watch } from "./watch.ts";

export const CONTROL = "ctl";

const READ_ONLY = 0o400;
const WRITE_ONLY = 0o200;
const READ_WRITE = 0o600;

/** How long a session that is ending waits for its clients to take their last answers. */
const FAREWELL_MS = 500;

/** The language lies above the session, so whoever makes one lends it an interpreter. */
export interface Controller {
  /** Obeys the lines written to `ctl`, and throws the first failure. */
  execute(text: string): Promise<void>;
  readonly run: Runner;
}

export interface Info extends Pick<Identity, "id" | "pid" | "root" | "created" | "socket" | "background"> {
  readonly cwd: string;
  readonly mounts: readonly MountDescription[];
  readonly uncommitted: number;
}

function infoOf({ identity, directory, view, cowStores }: Session): Info {
  const { id, pid, root, created, socket, background } = identity;
  const mounts = describeMounts(view.current);
  return { id, pid, root, created, socket, background, cwd: directory, mounts, uncommitted: cowStores.count };
}

export function controlTree(session: Session, watch: Watch): { tree: Tree; settle(): Promise<void> } {
  const controller = (): Promise<Controller> => session.options.controller(session);
  const inUse = new Set<Promise<void>>();
  const track = (closed: Promise<void>): void => {
    inUse.add(closed);
    void closed.then(() => inUse.delete(closed));
  };

  function openCtl(): { write(data: Buffer): Promise<void>; close(): void } {
    const closed = Promise.withResolvers<void>();
    track(closed.promise);
    return {
      write: async (data) => (await controller()).execute(fromBytes(data)),
      close: () => closed.resolve(),
    };
  }

  async function openRun(): Promise<Run> {
    const run = new Run((await controller()).run);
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
    await atMost(FAREWELL_MS, Promise.all(inUse));
    // A file is closed a moment before the reply that says so has left.
    await Bun.sleep(1);
  };
  return { tree, settle };
}
