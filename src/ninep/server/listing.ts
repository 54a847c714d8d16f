/**
 * An open directory. Its names are listed once, whenever a client reads from offset 0, and
 * positions refer to that list, so they hold while entries come and go.
 */

import { together } from "../../fs/async/batch.ts";
import { atMost } from "../../fs/async/race.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { direntType } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Entry } from "../../fs/tree.ts";
import { Writer } from "../wire/cursor.ts";
import { type DirentPlus, direntPlus } from "../wire/extension.ts";
import type { Field } from "../wire/fields.ts";
import { type Dir, dir, dirent } from "../wire/messages.ts";
import { qidOfEntry } from "../wire/qid.ts";
import type { Conversation } from "./conversation.ts";
import type { FidContents, FileFid } from "./fid.ts";
import { direntPlusOf, dirOf, dirOfEntry } from "./stat.ts";

/** How many entries' attributes are asked for at once, for the sake of a remote tree. */
const STATS_AT_ONCE = 64;

/** A dead mount point among the entries must not hold up a listing that can do without their attributes. */
const STAT_PATIENCE_MS = 250;

/** The empty name, in the extension's listing. */
const END: Entry = { name: "", kind: "file", id: 0 };

export class Listing implements FidContents {
  readonly #fid: FileFid;
  readonly #conversation: Conversation;
  #entries: Entry[] | undefined;
  /** For Tread: the entry that follows each offset at which a reply has ended. */
  readonly #indexAtOffset = new Map<number, number>();

  constructor(fid: FileFid, conversation: Conversation) {
    this.#fid = fid;
    this.#conversation = conversation;
  }

  /** Tread: whole stats, without `.` and `..`. 9P2000.L has it only with the extension. */
  async read(into: Uint8Array, offset: number): Promise<number> {
    const { dialect, isExtended } = this.#conversation;
    if (dialect === "9P2000.L" && !isExtended) throw new FsError("EISDIR");
    if (offset === 0) this.#replace([...(await this.#list(true)), ...(isExtended ? [END] : [])]);
    return isExtended
      ? this.#readRecords(into, offset, direntPlus, (entries) => this.#describePlus(entries))
      : this.#readRecords(into, offset, dir, (entries) => Promise.all(entries.map(this.#describe)));
  }

  /** Treaddir: an entry's offset is the index of the next. */
  async readdir(offset: bigint, count: number): Promise<Uint8Array> {
    if (offset === 0n || !this.#entries)
      this.#replace([...(await this.#dots()), ...(await this.#list(false))]);
    const entries = this.#entries ?? [];
    const writer = new Writer("9P2000.L");
    for (let index = Number(offset); index < entries.length; index++) {
      const entry = entries[index] as Entry;
      const record = {
        qid: qidOfEntry(entry),
        offset: BigInt(index + 1),
        type: direntType(entry.kind),
        name: entry.name,
      };
      if (!this.#append(writer, dirent, record, count)) break;
    }
    return writer.take();
  }

  #list(stats: boolean): Promise<Entry[]> {
    const { tree, path } = this.#fid.node;
    return tree.list(path, { stats });
  }

  #replace(entries: Entry[]): void {
    this.#entries = entries;
    this.#indexAtOffset.clear();
  }

  async #dots(): Promise<Entry[]> {
    const { node, root } = this.#fid;
    const parent = node === root ? node : (node.parent ?? node);
    const [own, above] = await Promise.all([node.tree.stat(node.path), node.tree.stat(parent.path)]);
    return [
      { name: ".", kind: "directory", id: own.id },
      { name: "..", kind: "directory", id: above.id },
    ];
  }

  /** `describe` gives undefined for a name that has gone. */
  async #readRecords<T>(
    into: Uint8Array,
    offset: number,
    field: Field<T>,
    describe: (entries: Entry[]) => Promise<(T | undefined)[]>,
  ): Promise<number> {
    const entries = this.#entries ?? [];
    const writer = new Writer(this.#conversation.dialect);
    let index = offset === 0 ? 0 : this.#indexAtOffset.get(offset);
    if (index === undefined) throw new FsError("EINVAL", "bad offset in directory read");
    for (let hasRoom = true; hasRoom && index < entries.length; ) {
      for (const record of await describe(entries.slice(index, index + STATS_AT_ONCE))) {
        hasRoom = !record || this.#append(writer, field, record, into.length);
        if (!hasRoom) break;
        index++;
      }
    }
    const data = writer.take();
    this.#indexAtOffset.set(offset + data.length, index);
    into.set(data);
    return data.length;
  }

  /** An entry that cannot be examined must not hide the others. */
  readonly #describe = async (entry: Entry): Promise<Dir | undefined> => {
    const { tree, path: directory } = this.#fid.node;
    const { dialect } = this.#conversation;
    const path = child(directory, entry.name);
    try {
      const stat = entry.stat ?? (await tree.stat(path));
      return await dirOf(entry.name, stat, dialect, () => tree.readlink(path));
    } catch (error) {
      if (hasCode(error, "EINTR")) throw error;
      return hasCode(error, "ENOENT") ? undefined : dirOfEntry(entry, dialect);
    }
  };

  /** What cannot be had soon is left for the client to ask about. */
  async #describePlus(entries: Entry[]): Promise<DirentPlus[]> {
    const { tree, path: directory } = this.#fid.node;
    const facts = entries.map((entry) => ({ entry, stat: entry.stat, lacksXattrs: false }));
    const examine = async (known: (typeof facts)[number]): Promise<void> => {
      if (known.entry === END) return;
      const path = child(directory, known.entry.name);
      known.stat ??= await tree.stat(path);
      known.lacksXattrs = (await tree.xattrs?.list(path))?.length === 0;
    };
    await atMost(STAT_PATIENCE_MS, Promise.allSettled(together(() => facts.map(examine))));
    return facts.map(({ entry, stat, lacksXattrs }) => direntPlusOf(entry, stat, lacksXattrs));
  }

  /**
   * Adds a whole record or none, and says which. An empty reply reads as the end of the listing, so
   * a record that no request could make room for is an error.
   */
  #append<T>(writer: Writer, field: Field<T>, record: T, limit: number): boolean {
    const position = writer.length;
    field.write(writer, record);
    if (writer.length <= limit) return true;
    if (position === 0 && writer.length > this.#conversation.largestTransfer) {
      throw new FsError("EMSGSIZE", "an entry does not fit in msize");
    }
    writer.truncate(position);
    return false;
  }
}
