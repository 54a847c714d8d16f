/** The library's client: whole files, by path. */

import { about, FsError } from "../fs/error.ts";
import { closing, readFile, statEntries, writeAll, writeFile } from "../fs/io/files.ts";
import { absolute } from "../fs/path.ts";
import { bytesOf, type Data } from "../fs/synthetic/file.ts";
import type { Stat, Tree } from "../fs/tree.ts";
import { RemoteTree } from "../ninep/client/remote-tree.ts";
import { parseSource } from "../ninep/source.ts";
import { type Address, formatAddress } from "../ninep/transport/address.ts";
import type { Dialect } from "../ninep/wire/constants.ts";

const LONGEST_CACHE_MS = 86_400_000;

export interface ClientOptions {
  readonly attachName?: string | undefined;
  /** The path of the key that this client and the server share. */
  readonly keyFile?: string | undefined;
  /** For TLS, in PEM: who signed the server's certificate, and a client certificate with its key. */
  readonly caFile?: string | undefined;
  readonly certFile?: string | undefined;
  readonly certKeyFile?: string | undefined;
  /** Milliseconds of silence after which the server counts as dead; 0 waits for ever. */
  readonly timeout?: number | undefined;
  /** Remember attributes, links and listings for a second, and file data. */
  readonly cache?: boolean | undefined;
  /** For how many milliseconds, in place of that second. It turns the cache on. */
  readonly cacheFor?: number | undefined;
  /** Speak only this dialect. */
  readonly dialect?: Dialect | undefined;
  /** The largest message to offer. */
  readonly msize?: number | undefined;
  /** For the program of an `exec!` or `ssh!` address. */
  readonly cwd?: string | undefined;
  readonly env?: Readonly<Record<string, string>> | undefined;
}

export interface NamedStat extends Stat {
  readonly name: string;
}

/** `address` is written as for `mount`, or is the path of a socket. */
export async function connect(address: string, options: ClientOptions = {}): Promise<Client> {
  const { attachName = "" } = options;
  const source = parseSource(address, attachName) ?? { address: { kind: "unix", path: address }, attachName };
  checkOptions(source.address, options);
  const tree = await RemoteTree.connect(source, options);
  return new Client(tree, () => tree.close());
}

/** Whoever names a certificate must not get a connection in clear text. */
function checkOptions(
  address: Address,
  { caFile, certFile, certKeyFile, cacheFor = 0 }: ClientOptions,
): void {
  const refusal = (reason: string): FsError => new FsError("EINVAL", reason, formatAddress(address));
  if (address.kind !== "tls" && (caFile ?? certFile ?? certKeyFile) !== undefined) {
    throw refusal("caFile, certFile and certKeyFile need a TLS address");
  }
  if (certKeyFile !== undefined && certFile === undefined) throw refusal("certKeyFile needs certFile");
  if (!(cacheFor >= 0 && cacheFor <= LONGEST_CACHE_MS))
    throw refusal("cacheFor needs a number of milliseconds, up to a day");
}

/** Paths start at the attached root. Symbolic links are not followed. Failures are FsErrors. */
export class Client {
  /** For all else: open files, renames, links. It can also be bound into a namespace. */
  readonly tree: Tree;
  /** Hangs up once open files have closed. */
  readonly close: () => void;

  constructor(tree: Tree, close: () => void) {
    this.tree = tree;
    this.close = close;
  }

  /** Sorted by name. */
  list(path: string = "/"): Promise<NamedStat[]> {
    return at(path, async (directory) => {
      const entries = await this.tree.list(directory);
      const stats = await statEntries(this.tree, directory, entries);
      return entries
        .flatMap(({ name }, index) => (stats[index] ? { ...stats[index], name } : []))
        .sort((a, b) => (a.name < b.name ? -1 : 1));
    });
  }

  stat(path: string): Promise<Stat> {
    return at(path, (file) => this.tree.stat(file));
  }

  read(path: string): Promise<Buffer> {
    return at(path, (file) => readFile(this.tree, file));
  }

  async readText(path: string): Promise<string> {
    return (await this.read(path)).toString();
  }

  /** Replaces a file's contents, and makes the file if it is missing. */
  write(path: string, data: Data): Promise<void> {
    return at(path, (file) => writeFile(this.tree, file, bytesOf(data)));
  }

  /** Makes a new file, or fails with EEXIST. */
  create(path: string, data: Data = "", mode: number = 0o644): Promise<void> {
    return at(path, async (file) =>
      closing(await this.tree.create(file, mode, { write: true }), (handle) =>
        writeAll(handle, bytesOf(data), 0),
      ),
    );
  }

  mkdir(path: string, mode: number = 0o755): Promise<void> {
    return at(path, (directory) => this.tree.make(directory, { kind: "directory", mode }));
  }

  /** Removes a file or an empty directory. */
  remove(path: string): Promise<void> {
    return at(path, (file) => this.tree.remove(file));
  }
}

function at<T>(path: string, work: (clean: string) => Promise<T>): Promise<T> {
  return about(path, work(absolute("/", path)));
}
