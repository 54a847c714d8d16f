/**
 * Makes a view last for as long as a program uses it.
 *
 * We serve the view's FUSE mount, and a process cannot both exit and go on serving. So a session
 * that ends while programs still hold a mount passes it to a successor: a detached frg that builds
 * the same view again, takes over the open /dev/fuse, and exits when the kernel hangs up. Programs
 * only wait for a moment. The trap is the copy-on-write layers, which have one writer: we must have
 * let go of them before the successor starts.
 */
import { closeSync } from "node:fs";
import { FsError } from "../../fs/error.ts";
import { checked, cString } from "../../fs/io/syscall.ts";
import { parentOf } from "../../fs/path.ts";
import type { Store } from "../../namespace/place.ts";
import type { SuspendedMount } from "../../process/mirror/handover.ts";
import { RUNTIME, STATE } from "../../session/registry/directories.ts";
import type { Session, SessionOptions } from "../../session/session.ts";
import { createMemoryFile } from "../../sys/files.ts";
import { ownCommand } from "../start-daemon.ts";
import { saveRamfs } from "./ramfs-image.ts";
import { writeRecord } from "./records.ts";
import { type SavedView, ViewSaver } from "./views.ts";

/** The first record of the successor's standard input. The images of the ramfs trees follow. */
export interface Handover {
  /** The session itself goes on if programs use its copy-on-write layers, so that those can be reviewed. */
  readonly session:
    | {
        readonly identity: Pick<SessionOptions, "id" | "created" | "root">;
        readonly view: SavedView;
        readonly keepsChanges: boolean;
      }
    | undefined;
  /** Descriptors go by the numbers that they have in the successor. A mount without a view has the session's. */
  readonly mounts: readonly (Omit<SuspendedMount, "view"> & { readonly view: SavedView | undefined })[];
  readonly ramfsCount: number;
}

const FIRST_INHERITED = 3;

/** All that the successor prints, unless it has to say why it failed. */
export const SERVING = "serving\n";

/** Closes the session as `Session.close` does, and passes on the mounts. */
export async function closeAndHandOver(
  session: Session,
  keep: "changes" | undefined,
  mounts: readonly SuspendedMount[],
): Promise<void> {
  const { cowStores, options, id } = session;
  const saver = new ViewSaver([session.view, ...mounts.map(({ view }) => view)]);
  const views = mounts.map(({ view }) => saver.save(view));
  const goesOn = views.some(hasScratchLayer);
  const uncommitted = goesOn ? cowStores.uncommitted() : undefined;
  // Changes are dropped only if the user has been told so.
  const keepsChanges = keep !== undefined || cowStores.isHalfCommitted || uncommitted === undefined;
  const { created, root } = session.identity;
  const inherited: number[] = [];
  const inherit = (fd: number): number => FIRST_INHERITED + inherited.push(fd) - 1;
  const handover: Handover = {
    session: goesOn
      ? { identity: { id, created, root }, view: saver.save(session.view), keepsChanges }
      : undefined,
    mounts: mounts.map(({ view, device, userNamespace, descriptors, ...plain }, index) => ({
      ...plain,
      view: goesOn && view === session.view ? undefined : views[index],
      device: inherit(device),
      userNamespace: userNamespace === undefined ? undefined : inherit(userNamespace),
      descriptors: descriptors.map(inherit),
    })),
    ramfsCount: saver.ramfs.length,
  };
  try {
    const input = await writeHandover(handover, saver.ramfs);
    await session.close(goesOn ? "all" : keep);
    await startSuccessor(input, inherited).finally(() => closeSync(input));
    const fate = keepsChanges ? "kept" : "dropped";
    if (uncommitted)
      options.warn(
        `programs still use ${uncommitted}, to be ${fate} when they end; act there with: frg -s ${id}`,
      );
  } catch (error) {
    options.warn(`the programs that are still running lose the view: ${FsError.from(error).message}`);
    await session.close(uncommitted ? "all" : keep);
    if (uncommitted) options.warn(`kept ${uncommitted}; resume with: frg session --recover ${id}`);
  }
}

/** A draft lives apart from any session. */
const hasScratchLayer = ({ steps }: SavedView): boolean =>
  steps.some(({ step }) => "position" in step && step.cow !== undefined && step.draft === undefined);

async function writeHandover(handover: Handover, ramfs: readonly Store[]): Promise<number> {
  const file = checked(createMemoryFile(cString("frg-handover")));
  writeRecord(file, handover);
  for (const { tree } of ramfs) await saveRamfs(tree, file);
  return file;
}

async function startSuccessor(input: number, inherited: readonly number[]): Promise<void> {
  const successor = Bun.spawn([...ownCommand(), "--lasting-view"], {
    cwd: "/",
    // Ours may be relative to a directory that it must not keep busy.
    env: { ...process.env, FRG_RUNTIME_DIR: RUNTIME, XDG_STATE_HOME: parentOf(STATE) },
    detached: true,
    stdio: [input, "pipe", "ignore", ...inherited],
  });
  const { value } = await successor.stdout.getReader().read();
  const report = Buffer.from(value ?? []).toString();
  if (report !== SERVING)
    throw new FsError("EIO", report || "the process that should serve it did not start");
}
