/** Rebuilds a dead session's namespace by replaying its saved steps. */
import { quoteAll } from "../../../grammar/quote.ts";
import { FsError } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { child, parentOf } from "../../fs/path.ts";
import type { Store } from "../../namespace/place.ts";
import { wordsOf } from "../../namespace/step.ts";
import { apply, backingFor, createEmpty } from "../apply.ts";
import { uncommittedChanges } from "../cow-stores.ts";
import type { SessionEntry } from "../registry/registry.ts";
import type { Session } from "../session.ts";
import type { SavedStep, State } from "./format.ts";

/**
 * Takes over the dead session's directories, replays, and names what does not come back. The saved
 * state is replaced only at the end, and only with `force` if uncommitted changes would be left behind.
 */
export async function recover(
  session: Session,
  dead: SessionEntry,
  state: State,
  force: boolean,
): Promise<void> {
  const { warn } = session.options;
  await session.recorder.withoutSaving(async () => {
    await session.open();
    if (dead.durable) await session.durableDirectory();
    for (const number of state.damagedLines)
      warn(`line ${number} of the saved state is damaged, and was skipped`);

    const stores = new Map<number | undefined, Store | undefined>();
    for (const saved of state.steps) {
      await replay(session, saved, stores).catch((error: unknown) => {
        const { code, message } = FsError.from(error);
        const problem = `not recovered: ${quoteAll(wordsOf(saved.step))}: ${message}`;
        // Commands that were meant for the draft would change the real files.
        if ("draft" in saved.step && saved.step.draft !== undefined && !force)
          throw new FsError(code, `${problem}; use --force to go on without the draft`);
        warn(problem);
      });
    }
    await checkStranded(session, dead, force);
    await session.enter(await nearestDirectory(session, state.directory));
  });
  for (const { path, layers } of session.view.current.mounts()) {
    if (layers.some(({ binding }) => binding.verb === "ramfs"))
      warn(`the ramfs at ${path} is back, without its contents`);
  }
  if (session.directory !== state.directory)
    warn(`${state.directory} is gone; starting in ${session.directory}`);
}

async function replay(
  session: Session,
  { step: saved, store, seeds = [] }: SavedStep,
  stores: Map<number | undefined, Store | undefined>,
): Promise<void> {
  // A mount without a store is of a directory. Earlier releases saved a server's flags with it, and ignored them.
  const step = saved.verb === "mount" && store === undefined ? { ...saved, options: undefined } : saved;
  for (const [number, name] of seeds) {
    const memory = stores.get(number);
    if (memory?.kind === "memory") await createEmpty(memory.tree, name);
  }
  const backing = await backingFor(session, session.view, { step });
  stores.set(store, backing.store);
  await apply(session, session.view, { step }, backing);
}

async function checkStranded(
  { cowStores, options }: Session,
  { durable }: SessionEntry,
  force: boolean,
): Promise<void> {
  if (!durable) return;
  const stranded = (await savedChanges(durable)) - cowStores.count;
  if (stranded <= 0) return;
  const what = `${uncommittedChanges(stranded)} in ${durable} could not come back`;
  if (!force)
    throw new FsError("EBUSY", `${what}; mend the cause and try again, or use --force to drop them`);
  options.warn(`${what}, and will be dropped`);
}

/** The uncommitted changes in a dead session's durable directory. A layer that cannot be read counts as one. */
export async function savedChanges(durable: string): Promise<number> {
  const { countSavedChanges } = await import("../../fs/cow/index.ts");
  const layers = (await host.list(durable)).filter(({ kind }) => kind === "directory");
  const counts = await Promise.all(
    layers.map(({ name }) => countSavedChanges(child(durable, name)).catch(() => 1)),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}

async function nearestDirectory(session: Session, path: string): Promise<string> {
  const stat = await session.view.current.statFollowing(path).catch(() => undefined);
  return stat?.kind === "directory" || path === "/" ? path : nearestDirectory(session, parentOf(path));
}
