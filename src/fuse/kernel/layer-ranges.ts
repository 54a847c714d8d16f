/**
 * Holds a file's fcntl(2) locks in its tree, against those who use the layer directly. In a tree a lock
 * belongs to a handle. One handle stands for all the owners in the mount, and holds whatever any of them does.
 */
import { hasCode } from "../../fs/error.ts";
import type { Handle, Lock, Tree } from "../../fs/tree.ts";
import type { OpenFile } from "./node.ts";

export const WHOLE_RANGE = { start: 0, length: 0 };

/** SQLite's index of a write-ahead log, which all users of the database must map as one memory. */
const SHARED_MEMORY_SUFFIX = "-shm";

export class LayerRanges {
  /** It holds the whole file against everyone outside the mount, whatever the owners inside hold. */
  readonly isGuard: boolean;
  readonly handle: Handle;
  /** Otherwise the handle is a program's, and its to close. */
  #isOwn: boolean;

  private constructor(handle: Handle, isOwn: boolean, isGuard: boolean) {
    this.handle = handle;
    this.#isOwn = isOwn;
    this.isGuard = isGuard;
  }

  /** For reading and writing if it can be, since the next lock may be of the other type. */
  static async open(tree: Tree, file: OpenFile, inherited?: Handle): Promise<LayerRanges> {
    const { node } = file;
    const own = inherited ?? (await node.openAgain(tree, { read: true, write: true }));
    const lender = node.opens.find(({ access }) => access.read && access.write) ?? file;
    const ranges = new LayerRanges(own ?? lender.handle, own !== undefined, isUnsharedMemory(file));
    try {
      const guard = (type: Lock["type"]): Promise<void> | undefined =>
        ranges.handle.lock?.({ type, range: WHOLE_RANGE });
      // Those who cannot write the file need only keep out those who can.
      if (ranges.isGuard)
        await guard("write")?.catch((error) =>
          hasCode(error, "EBADF") ? guard("read") : Promise.reject(error),
        );
      return ranges;
    } catch (error) {
      await ranges.close();
      throw error;
    }
  }

  async lock(lock: Lock): Promise<void> {
    if (this.isGuard) return;
    await this.handle.lock?.(lock).catch((error: unknown) => {
      // The file has lost its name or its permissions, so nobody outside can open it for more than we could.
      if (!hasCode(error, "EBADF")) throw error;
    });
  }

  async test(lock: Lock): Promise<Lock | undefined> {
    return this.handle.testLock?.(lock);
  }

  /** For a handle that no program uses any more. True if it is this one's, which will then close it. */
  adopt(handle: Handle): boolean {
    this.#isOwn ||= handle === this.handle;
    return handle === this.handle;
  }

  /** Closing is not enough: passthrough, or a child that is starting, may hold the descriptor too. */
  async close(): Promise<void> {
    await this.handle.lock?.({ type: "unlock", range: WHOLE_RANGE }).catch(() => {});
    if (this.#isOwn) await this.handle.close().catch(() => {});
  }
}

/**
 * Without passthrough, a mapping in this mount and one of the host's file, or in another mount, are two
 * memories. Locks that let both sides in would corrupt the database, so the first keeps the other out.
 */
const isUnsharedMemory = ({ node }: OpenFile): boolean =>
  node.name.endsWith(SHARED_MEMORY_SUFFIX) && node.backingId === 0;
