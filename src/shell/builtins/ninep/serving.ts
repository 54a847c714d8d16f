/** The work of the `serve` builtin. */

import { uninterruptibly } from "../../../fs/async/interrupt.ts";
import { unlessInterrupted, withGracePeriod } from "../../../fs/async/race.ts";
import { about, FsError, ignoreMissing } from "../../../fs/error.ts";
import { host, isBeneathOwnMount } from "../../../fs/host/index.ts";
import { absolute, child, nameOf, parentOf } from "../../../fs/path.ts";
import { readOnly } from "../../../fs/read-only.ts";
import { subtree } from "../../../fs/subtree.ts";
import type { Tree } from "../../../fs/tree.ts";
import { Server } from "../../../ninep/server/server.ts";
import { formatAddress, parseSocketAddress, type SocketAddress } from "../../../ninep/transport/address.ts";
import { listen } from "../../../ninep/transport/listen.ts";
import { StdioChannel } from "../../../ninep/transport/stdio.ts";
import type { TlsIdentity } from "../../../ninep/transport/tls.ts";
import { type Call, UsageError } from "../../framework/builtin.ts";
import { chunksOf, type Output } from "../../io/stream.ts";
import type { SERVE_FLAGS } from "./serve-flags.ts";

type ServeCall = Call<typeof SERVE_FLAGS>;

const LARGEST_CREDENTIAL = 1024 * 1024;
const LONGEST_TRACE_BACKLOG = 4 * 1024 * 1024;

export async function runServe(call: ServeCall): Promise<void> {
  const [where = "", directory = "/"] = call.operands;
  const address = where === "-" ? undefined : parseAddress(where);
  checkFlags(call.flags, address);
  const trace = call.flags.verbose || call.session.verbose ? new Trace(call.stderr) : undefined;
  const server = new Server(await exported(call, directory), {
    key: await readKey(call),
    home: call.operands.join(" ") === "-" ? await homeOf(call) : undefined,
    counters: call.session.counters,
    trace: trace && ((line) => trace.add(line)),
  });
  try {
    await (address ? serveAt(call, server, address) : serveStreams(call, server));
  } finally {
    server.close();
    if (!call.signal.aborted) await trace?.written;
  }
}

function parseAddress(text: string): SocketAddress {
  let address: SocketAddress | undefined;
  try {
    address = parseSocketAddress(text);
  } catch (error) {
    throw new UsageError(FsError.from(error).message);
  }
  if (!address) throw new UsageError(`${text}: an address is unix!PATH, tcp!HOST!PORT, tls!HOST!PORT or -`);
  return address;
}

function checkFlags(flags: ServeCall["flags"], address: SocketAddress | undefined): void {
  const authenticates = flags.key !== undefined || flags["tls-ca"] !== undefined;
  if (authenticates && flags["no-auth"]) throw new UsageError("--no-auth cannot go with --key or --tls-ca");
  if (address?.kind !== "tls" && (flags["tls-cert"] ?? flags["tls-key"] ?? flags["tls-ca"]) !== undefined) {
    throw new UsageError("the --tls options need a tls!HOST!PORT address");
  }
  if (address && address.kind !== "unix" && !authenticates && !flags["no-auth"]) {
    const choices = address.kind === "tls" ? "--key FILE, --tls-ca FILE" : "--key FILE";
    throw new UsageError(
      `${formatAddress(address)} would give your files to anyone who can reach it: ` +
        `authenticate clients with ${choices}, or say --no-auth`,
    );
  }
  if (address?.kind === "tls" && flags["tls-cert"] === undefined) {
    throw new UsageError("a TLS address needs --tls-cert FILE");
  }
}

/** The directory is looked up by path at each request, so a later bind on it shows too. */
async function exported({ view, path, flags }: ServeCall, directory: string): Promise<Tree> {
  const root = await about(directory, view.resolve(path(directory)));
  if ((await about(directory, view.stat(root))).kind !== "directory")
    throw new FsError("ENOTDIR").at(directory);
  const tree = subtree(view, root);
  return flags["read-only"] ? readOnly(tree) : tree;
}

/** `serve -` alone is what ssh runs, and its client may name a directory in the home. */
async function homeOf({ view, variable }: ServeCall): Promise<string | undefined> {
  const [home] = variable("HOME");
  return home?.startsWith("/") ? view.resolve(absolute("/", home)).catch(() => undefined) : undefined;
}

async function serveStreams({ stdin, stdout, ready }: ServeCall, server: Server): Promise<void> {
  if (stdin.isTerminal || stdout.isTerminal)
    throw new UsageError("- is for a pipe or a socket, not a terminal");
  ready();
  const fault = await unlessInterrupted(server.accept(new StdioChannel(stdin, stdout)));
  if (fault) throw fault;
}

async function serveAt(call: ServeCall, server: Server, address: SocketAddress): Promise<void> {
  const [onHost, tls] = [await hostAddress(call, address), await readIdentity(call)];
  const listener = await uninterruptibly(() => listen(server, onHost, { tls }));
  try {
    const portIsNews = address.kind !== "unix" && address.port === 0;
    if (portIsNews || call.stderr.isTerminal)
      await call.warn(`listening on ${formatAddress(listener.address)}`);
    call.ready();
    await unlessInterrupted(new Promise(() => {}));
  } finally {
    listener.close();
    await withGracePeriod(async () => listener.removed?.());
  }
}

/** A socket is named in the namespace, and made by the host. */
async function hostAddress({ view, path }: ServeCall, address: SocketAddress): Promise<SocketAddress> {
  if (address.kind !== "unix") return address;
  const socket = path(address.path);
  const directory = await about(
    address.path,
    view.resolve(parentOf(socket)).then((parent) => view.current.hostPath(parent)),
  );
  if (directory === undefined)
    throw new FsError("ENOTSUP", "a socket must be in a plain directory of the host", address.path);
  if (isBeneathOwnMount(directory)) {
    throw new FsError("EBUSY", "is in a directory that this session exposes", address.path);
  }
  const onHost = child(directory, nameOf(socket));
  // Listening is not interrupted, so a dead file system must show itself before that.
  await about(address.path, host.stat(onHost).catch(ignoreMissing));
  return { kind: "unix", path: onHost };
}

async function readKey(call: ServeCall): Promise<Uint8Array | undefined> {
  const { key } = call.flags;
  if (key === undefined) return undefined;
  const { keyOf } = await import("../../../ninep/key.ts");
  return about(key, readCredential(call, key).then(keyOf));
}

async function readIdentity(call: ServeCall): Promise<TlsIdentity | undefined> {
  const { "tls-cert": certFile, "tls-key": keyFile, "tls-ca": caFile } = call.flags;
  if (certFile === undefined) return undefined;
  const cert = await readCredential(call, certFile);
  return {
    cert,
    key: keyFile === undefined ? cert : await readCredential(call, keyFile),
    clientCa: caFile === undefined ? undefined : await readCredential(call, caFile),
  };
}

async function readCredential(call: ServeCall, name: string): Promise<Buffer> {
  const file = await call.open(name, "read");
  let contents = Buffer.alloc(0);
  try {
    for await (const chunk of chunksOf(file)) {
      contents = Buffer.concat([contents, chunk]);
      if (contents.length > LARGEST_CREDENTIAL)
        throw new FsError("EFBIG", "too large for a key or certificate", name);
    }
    return contents;
  } finally {
    await file.close();
  }
}

/** Writes lines in order, and never makes a client wait: a reader that is far behind misses some. */
class Trace {
  written: Promise<void> = Promise.resolve();
  readonly #output: Output;
  #unwritten = "";

  constructor(output: Output) {
    this.#output = output;
  }

  add(line: string): void {
    if (this.#unwritten === "") this.written = this.written.then(() => this.#write()).catch(() => {});
    if (this.#unwritten.length < LONGEST_TRACE_BACKLOG) this.#unwritten += `9p ${line}\n`;
  }

  #write(): Promise<void> {
    const text = this.#unwritten;
    this.#unwritten = "";
    return this.#output.write(text);
  }
}
