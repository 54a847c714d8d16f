/**
 * Opens a server's files. With a cache, every open still goes to the server, and brings back the
 * attributes that decide whether the bytes in memory are the file's. That is one round trip with
 * the extension, in which a small file's bytes come too, and two without it.
 */
import { hasCode, missing } from "../../../fs/error.ts";
import { checkPath, child, parentOf } from "../../../fs/path.ts";
import type { Access, Handle, Stat } from "../../../fs/tree.ts";
import type { Dialect } from "../../wire/constants.ts";
import { isStored } from "../../wire/extension.ts";
import type { AttachedTree, Follower } from "../attached-tree.ts";
import type { RemoteFile } from "../file.ts";
import type { Reconnector } from "../reconnector.ts";
import { BLOCK_SIZE, BlockCache } from "./blocks.ts";
import { CachedFile, type Caching, type FileCaches } from "./cached-file.ts";
import type { Lookups } from "./lookups.ts";
import type { MetadataCache } from "./metadata.ts";

/** The most siblings whose bytes are fetched at once. */
const MOST_AHEAD = 64;

/** What came back behind an open. */
interface Extras {
  stat?: Stat | undefined;
  start?: Uint8Array | undefined;
}

export class CachedFiles {
  readonly #connection: Reconnector;
  readonly #lookups: Lookups;
  readonly #caches: FileCaches;
  readonly #isLinux: boolean;

  constructor(connection: Reconnector, metadata: MetadataCache, lookups: Lookups, dialect: Dialect) {
    this.#connection = connection;
    this.#lookups = lookups;
    this.#isLinux = dialect === "9P2000.L";
    this.#caches = { metadata, blocks: new BlockCache(), cachingOf: this.#cachingOf };
  }

  /** Drops all file data. */
  clear(): void {
    this.#caches.blocks.clear();
  }

  open(path: string, access: Access): Promise<Handle> {
    if (access.write || access.truncate) {
      const open = (tree: AttachedTree, follower?: Follower): Promise<RemoteFile> =>
        tree.open(path, access, follower);
      return this.#openToChange(path, open, (id) => access.truncate && this.#changed(path, id));
    }
    if (!access.read || this.#caches.metadata.lifetime === 0) {
      return this.#connection.ask(async (tree) => this.#adopt(path, await tree.open(path, access)));
    }
    if (this.#caches.metadata.isAbsent(checkPath(path))) return missing();
    return this.#connection.ask((tree) => {
      const opening = this.#openToRead(tree, path);
      if (!tree.attachment.rpc.isExtended) this.#readFollowing(path);
      return opening;
    });
  }

  /** The kernel asks for the directory's new attributes before the next create, so they are fetched meanwhile. */
  async create(path: string, mode: number, access: Access): Promise<Handle> {
    const create = (tree: AttachedTree, follower?: Follower): Promise<RemoteFile> =>
      tree.create(path, mode, access, follower);
    const file = await this.#openToChange(path, create, () => this.#caches.metadata.nameChanged(path));
    this.#lookups.statAhead(parentOf(path));
    return file;
  }

  /**
   * The older dialects give no sure sign that a file is stored, so nothing of theirs is read ahead.
   * A qid's version of 0 is their way to say that a file must not be cached.
   */
  readonly #cachingOf = (stat: Stat, file: RemoteFile): Caching => {
    if (!isStored(stat) || stat.id !== file.id) return "none";
    return this.#isLinux ? "read-ahead" : file.version === 0 ? "none" : "keep";
  };

  /** `changed` is called whether or not the open succeeds, since it may have happened all the same. */
  async #openToChange(
    path: string,
    open: (tree: AttachedTree, follower?: Follower) => Promise<RemoteFile>,
    changed: (id: number | undefined) => unknown,
  ): Promise<Handle> {
    const { metadata } = this.#caches;
    const extras: Extras = {};
    const before = metadata.changes;
    const file = await this.#connection
      .use(async (tree) =>
        this.#adopt(path, await open(tree, metadata.lifetime > 0 ? follower(extras) : undefined)),
      )
      .catch((error: unknown) => {
        if (hasCode(error, "ENOENT")) metadata.forget(path, "stat");
        else changed(undefined);
        throw error;
      });
    const wasAlone = metadata.changes === before;
    changed(file.id);
    return metadata.lifetime > 0 ? this.#wrap(path, file, wasAlone ? extras : {}, true) : file;
  }

  async #openToRead(tree: AttachedTree, path: string): Promise<CachedFile> {
    const { metadata, blocks } = this.#caches;
    const extras: Extras = {};
    const before = metadata.changes;
    const open = (length: number): Promise<RemoteFile> =>
      tree.open(path, { read: true }, follower(extras, length), { onlyStored: length > 0 });
    const last = tree.attachment.rpc.isExtended ? metadata.lastStat(path) : undefined;
    const length = last && isStored(last) && !blocks.hasStart(last) ? Math.min(last.size, BLOCK_SIZE) : 0;
    const file = await open(length).catch((error: unknown) => {
      if (length > 0 && hasCode(error, "ENXIO")) return open(0);
      // Whatever was known of the name has been shown wrong.
      metadata.forget(path, "stat");
      throw error;
    });
    return this.#wrap(path, this.#adopt(path, file), metadata.changes === before ? extras : {}, false);
  }

  /** Another server takes a third round trip for a file's bytes, unless they were fetched with a sibling's. */
  #readFollowing(path: string): void {
    const { metadata, blocks } = this.#caches;
    const isWanted = (stat: Stat | undefined): boolean =>
      stat !== undefined && isStored(stat) && stat.size <= BLOCK_SIZE && !blocks.hasStart(stat);
    if (!this.#isLinux || !isWanted(metadata.lastStat(path))) return;
    for (const { name } of this.#lookups.scans.following(path, "data", MOST_AHEAD)) {
      const sibling = child(parentOf(path), name);
      const read = async (tree: AttachedTree): Promise<void> => {
        if (!isWanted(await tree.stat(sibling))) return;
        const file = await this.#openToRead(tree, sibling);
        await file.readStart().finally(() => file.close());
      };
      if (isWanted(metadata.lastStat(sibling))) this.#connection.speculate(read).catch(() => {});
    }
  }

  #adopt(path: string, file: RemoteFile): RemoteFile {
    file.onClose = this.#connection.hold();
    file.onChange = () => this.#changed(path, file.id);
    return file;
  }

  #changed(path: string, id: number | undefined): void {
    this.#caches.metadata.fileChanged(path, id);
    if (id === undefined) this.clear();
    else this.#caches.blocks.forget(id);
  }

  #wrap(path: string, file: RemoteFile, { stat, start }: Extras, readsDirectly: boolean): CachedFile {
    const { metadata } = this.#caches;
    const cached = new CachedFile(file, this.#caches, readsDirectly);
    if (stat?.id === file.id) {
      metadata.learnStat(path, stat);
      cached.learn(stat, metadata.changes);
      if (start) cached.learnStart(start);
    }
    return cached;
  }
}

/** Asks for the attributes, and then for the first `length` bytes. A failure only leaves them unknown. */
const follower =
  (extras: Extras, length: number = 0): Follower =>
  async (file) => {
    const start = Buffer.allocUnsafeSlow(length);
    const [stat, count] = await Promise.all([
      file.stat().catch(() => undefined),
      length > 0 ? file.read(start, 0).catch(() => 0) : 0,
    ]);
    extras.stat = stat;
    extras.start = count > 0 ? start.subarray(0, count) : undefined;
  };
