/** The process that serves views after their shell has ended. */
import { ftruncateSync, writeSync } from "node:fs";
import { FsError } from "../../fs/error.ts";
import type { FuseServer } from "../../fuse/exposures.ts";
import type { Store } from "../../namespace/place.ts";
import { resumeMount } from "../../process/mirror/handover.ts";
import { memoryStore } from "../../session/apply.ts";
import { Session } from "../../session/session.ts";
import { type Handover, SERVING } from "./index.ts";
import { loadRamfs } from "./ramfs-image.ts";
import { RecordReader } from "./records.ts";
import { ViewRestorer } from "./views.ts";

export async function runSuccessor(): Promise<number> {
  const records = new RecordReader(0);
  const handover = records.next<Handover>();
  const ending = Promise.withResolvers<"changes" | undefined>();
  const session = new Session({
    root: "/",
    ...handover.session?.identity,
    warn: () => {},
    controller: async (own) =>
      (await import("../controller.ts")).controllerOf(own, () => ending.resolve(undefined)),
  });
  let servers: FuseServer[];
  try {
    servers = await takeOver(session, handover, records);
  } catch (error) {
    writeSync(1, FsError.from(error).message);
    await session.close(handover.session && "all");
    return 1;
  }
  writeSync(1, SERVING);
  process.on("SIGTERM", () => ending.resolve("changes"));
  const keep = handover.session?.keepsChanges ? "changes" : undefined;
  void Promise.all(servers.map(({ ended }) => ended)).then(() => ending.resolve(keep));
  const kept = await ending.promise;
  await Promise.all(servers.map((server) => server.close()));
  await session.close(kept);
  return 0;
}

async function takeOver(session: Session, handover: Handover, records: RecordReader): Promise<FuseServer[]> {
  const ramfs: Store[] = [];
  while (ramfs.length < handover.ramfsCount) {
    const store = await memoryStore([]);
    await loadRamfs(store.tree, records);
    ramfs.push(store);
  }
  // Or the images would take up memory for as long as we run.
  ftruncateSync(0);
  const restorer = new ViewRestorer(session, ramfs);
  const saved = handover.session?.view;
  if (saved) {
    await session.recorder.withoutSaving(async () => {
      await session.durableDirectory();
      await restorer.restore(saved, session.view);
    });
  }
  const servers: FuseServer[] = [];
  for (const { view: steps, ...mount } of handover.mounts) {
    const view = steps ? await restorer.restore(steps) : session.view;
    servers.push(await resumeMount({ view, ...mount }));
  }
  return servers;
}
