/** The 9P servers that a session has mounted. */
import { throwIfInterrupted } from "../fs/async/interrupt.ts";
import { about, FsError } from "../fs/error.ts";
import { isBeneathOwnMount } from "../fs/host/index.ts";
import type { Namespace } from "../namespace/namespace.ts";
import type { Store } from "../namespace/place.ts";
import type { Binding } from "../namespace/step.ts";
import { storesOf } from "../namespace/stores.ts";
import type { RemoteOptions, RemoteTree } from "../ninep/client/remote-tree.ts";
import { parseSource, type RemoteSource } from "../ninep/source.ts";
import type { RemoteStore } from "./stores.ts";

const SESSION_PREFIX = "session!";
const SERVER_OPTIONS = ["key", "cache", "cache-for", "timeout", "anonymous"];

type Connected = RemoteStore & { readonly tree: RemoteTree };

export class Remotes {
  readonly #stores = new Set<Connected>();
  readonly #changed: () => void;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Connects to the server that a `mount` names, or gives undefined if it names a directory. */
  async connect(binding: Binding, namespace: Namespace): Promise<RemoteStore | undefined> {
    const source = await serverOf(binding, namespace);
    if (!source) return refuseServerOptions(binding);
    const { RemoteTree } = await import("../ninep/client/remote-tree.ts");
    const tree = await RemoteTree.connect(source, await dialOptions(binding, namespace));
    const store: Connected = { kind: "remote", name: binding.source, tree, isUp: () => tree.up };
    tree.onStateChange(this.#changed);
    this.#stores.add(store);
    return store;
  }

  /** Hangs up on the servers that `before` reached and none of `now` does, and keeps those that they do. */
  follow(before: Namespace, now: readonly Namespace[]): void {
    if (this.#stores.size === 0) return;
    const [reached, kept] = [storesOf(before), now.map(storesOf)];
    for (const store of this.#stores) {
      if (kept.some((stores) => stores.has(store))) store.tree.reopen();
      else if (reached.has(store)) store.tree.close();
    }
  }

  /** For a store whose bind failed. */
  forget(unused: Store | undefined): void {
    for (const store of this.#stores) if (store === unused && this.#stores.delete(store)) store.tree.close();
  }

  /**
   * Call before a conflict check, which must not go by what a cache remembers. It is also the moment
   * to ask for a passphrase again, or changes to a server whose connection was lost could not be committed.
   */
  async refresh(): Promise<void> {
    for (const { tree } of this.#stores) tree.refresh();
    for (const { tree } of this.#stores) {
      // Whoever needs a server that stays down will meet its error.
      await tree.reconnect().catch(throwIfInterrupted);
    }
  }

  closeAll(): void {
    for (const { tree } of this.#stores) tree.close();
  }
}

/** Whether the words alone say that this is a server, and not a path. */
export const isAddress = (source: string): boolean =>
  source.startsWith(SESSION_PREFIX) || parseSource(source) !== undefined;

async function serverOf({ source, name }: Binding, namespace: Namespace): Promise<RemoteSource | undefined> {
  const onSocket = (path: string): RemoteSource => ({
    address: { kind: "unix", path },
    attachName: name ?? "",
  });
  if (source.startsWith(SESSION_PREFIX)) {
    const { findRunning } = await import("./registry/registry.ts");
    return onSocket((await findRunning(source.slice(SESSION_PREFIX.length))).socket);
  }
  const server = parseSource(source, name);
  if (server)
    return server.address.kind === "unix" ? onSocket(await onHost(namespace, server.address.path)) : server;
  const { kind } = await about(source, namespace.statFollowing(source));
  if (kind === "socket") return onSocket(await onHost(namespace, source));
  if (kind !== "directory") throw new FsError("ENOTDIR", "neither a directory nor a socket", source);
  return undefined;
}

function refuseServerOptions({ source, options = {} }: Binding): undefined {
  // Plan 9's scripts pass -C whatever they mount, and the kernel caches a directory anyway.
  const option = SERVER_OPTIONS.find((name) => name !== "cache" && name in options);
  if (option) throw new FsError("EINVAL", `--${option} is for a server, and this is a directory`, source);
  return undefined;
}

/** Sockets and key files are named in the namespace, and opened by the host. */
async function onHost(namespace: Namespace, path: string): Promise<string> {
  const hostPath = await about(path, existingHostPath(namespace, path));
  if (hostPath === undefined) throw new FsError("ENOTSUP", "must be a file of the host", path);
  if (isBeneathOwnMount(hostPath))
    throw new FsError("EBUSY", "is in a directory that this session exposes", path);
  return hostPath;
}

async function dialOptions(
  { options = {}, directory }: Binding,
  namespace: Namespace,
): Promise<RemoteOptions> {
  const file = (path: string | true | undefined): Promise<string> | undefined =>
    typeof path === "string" ? onHost(namespace, path) : undefined;
  return {
    keyFile: await file(options.key),
    caFile: await file(options["tls-ca"]),
    certFile: await file(options["tls-cert"]),
    certKeyFile: await file(options["tls-key"]),
    connect: (await import("../ninep/transport/socket.ts")).SocketChannel.connect,
    cache: options.cache === true,
    cacheFor: milliseconds(options["cache-for"]),
    timeout: milliseconds(options.timeout),
    anonymous: options.anonymous === true,
    cwd: directory && (await onHost(namespace, directory).catch(() => "/")),
  };
}

const milliseconds = (seconds: string | true | undefined): number | undefined =>
  seconds === undefined ? undefined : Number(seconds) * 1000;

async function existingHostPath(namespace: Namespace, path: string): Promise<string | undefined> {
  const resolved = await namespace.resolve(path);
  await namespace.stat(resolved);
  return namespace.hostPath(resolved);
}
