/**
 * An open directory. Its names are listed once, whenever a client reads from offset 0, and
 * positions refer to that list, so they hold while entries come and go.
 */
import { FsError, hasCode } from "../../fs/error.ts";
import { direntType } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Entry } from "../../fs/tree.ts";
import type { Dialect } from "../wire/constants.ts";
import { Writer } from "../wire/cursor.ts";
import type { Field } from "../wire/fields.ts";
import { type Dir, dir, dirent } from "../wire/messages.ts";
import { qidOfEntry } from "../wire/qid.ts";
import type { Contents, FileFid } from "./fid.ts";
import { dirOf, dirOfEntry } from "./stat.ts";

/** How many entries' attributes are asked for at once, for the sake of a remote tree. */
const STATS_AT_ONCE = 64;

export class Listing implements Contents {
  readonly #fid: FileFid;
  readonly #dialect: Dialect;
  #entries: Entry[] | undefined;
  /** For Tread: the entry that follows each offset at which a reply has ended. */
  readonly #indexAtOffset = new Map<number, number>();

  constructor(fid: FileFid, dialect: Dialect) {
    this.#fid = fid;
    this.#dialect = dialect;
  }

  /** Tread: whole stats, without `.` and `..`. */
  async read(into: Uint8Array, offset: number): Promise<number> {
    if (this.#dialect === "9P2000.L") throw new FsError("EISDIR");
    if (offset === 0) await this.#reload([]);
    const start = offset === 0 ? 0 : this.#indexAtOffset.get(offset);
    if (start === undefined) throw new FsError("EINVAL", "bad offset in directory read");
    const writer = new Writer(this.#dialect);
    let index = start;
    for await (const record of this.#describeFrom(start)) {
      if (record && !append(writer, dir, record, into.length)) break;
      index++;
    }
    const data = writer.take();
    this.#indexAtOffset.set(offset + data.length, index);
    into.set(data);
    return data.length;
  }

  /** Treaddir: an entry's offset is the index of the next. */
  async readdir(offset: bigint, count: number): Promise<Uint8Array> {
    const entries = offset === 0n || !this.#entries ? await this.#reload(await this.#dots()) : this.#entries;
    const writer = new Writer(this.#dialect);
    for (let index = Number(offset); index < entries.length; index++) {
      const entry = entries[index] as Entry;
      const record = {
        qid: qidOfEntry(entry),
        offset: BigInt(index + 1),
        type: direntType(entry.kind),
        name: entry.name,
      };
      if (!append(writer, dirent, record, count)) break;
    }
    return writer.take();
  }

  async #reload(first: Entry[]): Promise<Entry[]> {
    const { node } = this.#fid;
    this.#entries = first.concat(await node.tree.list(node.path, { stats: this.#dialect !== "9P2000.L" }));
    this.#indexAtOffset.clear();
    return this.#entries;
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

  async *#describeFrom(start: number): AsyncGenerator<Dir | undefined> {
    const entries = this.#entries ?? [];
    for (let index = start; index < entries.length; index += STATS_AT_ONCE) {
      yield* await Promise.all(
        entries.slice(index, index + STATS_AT_ONCE).map((entry) => this.#describe(entry)),
      );
    }
  }

  /** Undefined for a name that has gone. One that cannot be examined must not hide the others. */
  async #describe(entry: Entry): Promise<Dir | undefined> {
    const { tree, path: directory } = this.#fid.node;
    const path = child(directory, entry.name);
    try {
      const stat = entry.stat ?? (await tree.stat(path));
      return await dirOf(entry.name, stat, this.#dialect, () => tree.readlink(path));
    } catch (error) {
      if (hasCode(error, "EINTR")) throw error;
      return hasCode(error, "ENOENT") ? undefined : dirOfEntry(entry, this.#dialect);
    }
  }
}

/** Adds a whole record or none, and says which. */
function append<T>(writer: Writer, field: Field<T>, record: T, limit: number): boolean {
  const position = writer.length;
  field.write(writer, record);
  if (writer.length <= limit) return true;
  writer.truncate(position);
  return false;
}
