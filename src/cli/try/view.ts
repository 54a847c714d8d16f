/**
 * Builds the view in which `frg --try` runs a command. As a script it would be:
 *
 *     bind --host --draft NAME / /
 *     bind --host --read-only /usr /usr    # and each other directory that the user cannot write
 *     bind --host PATH PATH                # for each --write
 *     . try.frg
 *
 * One layer holds the whole system, so the home directory, the project and /tmp are one device, and
 * a rename or a hard link between them works. The trap is the last line: a draft that is taken up
 * again may have changed try.frg, or a program that it runs. So the configuration runs first, on
 * the host's own files, and only the steps that it took are repeated on top of the draft.
 */
import { quoteAll } from "../../../grammar/quote.ts";
import { about, FsError } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { isWithin } from "../../fs/path.ts";
import { type Backing, type Change, historyOf, Namespace } from "../../namespace/namespace.ts";
import { HOST, leavesOf } from "../../namespace/place.ts";
import { type Binding, baseBinding, type Hide, type Step, wordsOf } from "../../namespace/step.ts";
import type { View } from "../../namespace/view.ts";
import { apply, refuseHiddenChanges } from "../../session/apply.ts";
import type { Session } from "../../session/session.ts";
import { isCow } from "../../session/stores.ts";
import { unwritablePaths } from "./unwritable.ts";

export interface Trial {
  readonly draft: string;
  readonly command: readonly string[];
  /** These paths are absolute, and may have links. */
  readonly cwd: string;
  readonly home: string;
  readonly writable: readonly string[];
  /** What `hide -q` did not find among the real files. A draft that is taken up again may have it. */
  readonly skippedHides: readonly Hide[];
}

const TEMPORARY = ["/tmp", "/var/tmp", "/run"];
/** Beneath a temporary directory, and yet where people's disks are. */
const REMOVABLE_MEDIA = "/run/media";
const SHARED_MEMORY = "/dev/shm";

const bindOnItself = (path: string, options: Partial<Binding>): Binding => ({
  ...baseBinding(path),
  verb: "bind",
  position: "replace",
  ...options,
});

const newCowId = (): string => `cow-${crypto.randomUUID()}`;

/** `view` is as the configuration left it. */
export async function buildView(session: Session, view: View, trial: Trial): Promise<void> {
  const configured = view.current;
  const take = (step: Step, backing?: Backing): Promise<void> =>
    view.change(async (current) => {
      const next = await current.apply(step, backing);
      refuseHiddenChanges(current, next);
      return next;
    });
  const { TMPDIR, XDG_RUNTIME_DIR } = process.env;
  const own = await existingDirectories([trial.cwd, trial.home]);
  const temporary = await existingDirectories([...TEMPORARY, TMPDIR, XDG_RUNTIME_DIR]);
  const needsSharedMemory = [...own, ...temporary].some((path) => isWithin(SHARED_MEMORY, path));
  if (needsSharedMemory) temporary.push(SHARED_MEMORY);
  const writable = await Promise.all(trial.writable.map((path) => about(path, existing(path))));

  if (configured !== Namespace.HOST) await take({ verb: "unmount" });
  const scratch = (await session.drafts()).supply(trial.draft, view, {
    command: trial.command,
    temporary: { directories: temporary, except: [...own, REMOVABLE_MEDIA, ...hostSourcesOf(configured)] },
  });
  await take(bindOnItself("/", { host: true, cow: newCowId(), draft: trial.draft }), { scratch });
  for (const path of await unwritablePaths([...own, ...temporary]))
    if (await isUntouched(view, path)) await take(bindOnItself(path, { host: true, readOnly: true }));
  if (needsSharedMemory) await take(bindOnItself(SHARED_MEMORY, {}));
  for (const path of writable) {
    if ((await view.resolve(path)) !== path)
      throw new FsError(
        "EINVAL",
        `draft ${trial.draft} has put a link on the way, so it cannot be written`,
        path,
      );
    await take(bindOnItself(path, { host: true }));
  }

  const start = view.current;
  for (const change of historyOf(configured)) {
    const step = heldBack(change, trial.draft);
    // `unmount --all` in the configuration takes back its own steps, and never the draft.
    if (step.verb === "unmount" && step.target === undefined) await view.change(() => start);
    else if (!("position" in step)) await take(step);
    else await take(step, { store: change.backing?.store, scratch: await session.cowSupply(step, view) });
    if (!writable.includes("/") && (await isRootReal(view.current)))
      throw new FsError(
        "EINVAL",
        `${quoteAll(wordsOf(step))} would take the draft away, so the command was not run`,
      );
  }
  for (const step of trial.skippedHides) await apply(session, view, { step, ifMissing: "skip" });
}

/** False if a draft that is taken up again has changes at `path`, or no longer leads there. */
async function isUntouched(view: View, path: string): Promise<boolean> {
  if (!(await view.stat(path).catch(() => undefined))) return false;
  const stores = leavesOf(await view.current.locate(path)).map(({ branch }) => branch.store);
  return stores.every((store) => !isCow(store) || store.cow.changes([path]).length === 0);
}

const isRootReal = async (namespace: Namespace): Promise<boolean> =>
  leavesOf(await namespace.locate("/")).some(({ branch, readOnly }) => branch.store === HOST && !readOnly);

/** A step of the configuration, changed so that no write through it is a real one. */
function heldBack({ step, layer, backing }: Change, draft: string): Step {
  if (!("position" in step) || !layer) return step;
  // A socket or a device works only as the host's own, and to bind one by name is how it is let in.
  // Read-only, it can still be used, but not given another mode.
  if (layer.root.kind === "socket" || layer.root.kind === "character")
    return { ...step, host: true, readOnly: true };
  if (step.readOnly) return step;
  if (step.cow) return { ...step, cow: newCowId() };
  return backing?.store?.kind === "remote"
    ? { ...step, cow: newCowId(), draft }
    : { ...step, host: undefined };
}

/** What is written through a bind belongs in the review, even if its source lies in /tmp. */
const hostSourcesOf = (namespace: Namespace): string[] =>
  namespace
    .mounts()
    .flatMap(({ layers }) => layers.flatMap(({ place }) => leavesOf(place)))
    .flatMap(({ branch, path }) => (branch.store === HOST && path !== "/" ? [path] : []));

async function existing(path: string): Promise<string> {
  const canonical = await Namespace.HOST.resolve(path);
  await host.stat(canonical);
  return canonical;
}

/** Canonical, and without the root, which would mean everything. */
async function existingDirectories(paths: readonly (string | undefined)[]): Promise<string[]> {
  const found = await Promise.all(
    paths.map((path) => (path?.startsWith("/") ? existing(path).catch(() => "/") : "/")),
  );
  return [...new Set(found)].filter((path) => path !== "/");
}
