/** `frg top`. */
import { FsError } from "../fs/error.ts";
import type { Counters } from "../ninep/counters.ts";
import { dialSession, readJson } from "../session/control/client.ts";
import { Replica } from "../session/control/replica.ts";
import { findRunning, findSessions } from "../session/registry/registry.ts";
import { runTop } from "../tui/top.ts";
import { remoteReview } from "./remote-review.ts";

async function onlySession(): Promise<string> {
  const [only, other] = (await findSessions()).filter(({ isRunning }) => isRunning);
  if (!only) throw new FsError("ENOENT", "no session is running");
  if (other) throw new FsError("EINVAL", "several sessions are running: name one from frg session -l");
  return only.id;
}

export async function top(prefix: string | undefined): Promise<number> {
  const identity = await findRunning(prefix ?? (process.env.FRG_SESSION || (await onlySession())));
  const [replica, control] = await Promise.all([Replica.of(identity), dialSession(identity)]);
  await runTop({
    title: `session ${identity.id.slice(0, 8)}`,
    view: replica.view,
    cwd: replica.directory,
    review: remoteReview(identity, await dialSession(identity, "/"), { cwd: "/", flags: [], operands: [] }),
    stats: () => readJson<Counters>(control, "/stats"),
  });
  return 0;
}
