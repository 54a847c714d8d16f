/** Describes what a draft lies over, so that another process can find the same files again. */
import { FsError } from "../../fs/error.ts";
import { isWithin, relativeTo } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import { historyOf, Namespace } from "../../namespace/namespace.ts";
import { HOST, type Leaf, leavesOf, type Store } from "../../namespace/place.ts";
import type { Binding } from "../../namespace/step.ts";
import { isAddress, type Remotes } from "../remotes.ts";
import type { DraftSource } from "./record.ts";

const serverName = ({ source, name, directory }: Binding): string =>
  [source.startsWith("/") ? `unix!${source}` : source, name, directory && `in ${directory}`]
    .filter(Boolean)
    .join(" ");

/** `binding` is about to be made in `current`. Fails if its source will not outlive the session. */
export async function sourceOf(current: Namespace, binding: Binding): Promise<DraftSource> {
  const namespace = binding.host ? Namespace.HOST : current;
  const { source } = binding;
  const isServer =
    binding.verb === "mount" && (isAddress(source) || (await namespace.stat(source)).kind === "socket");
  if (isServer) return { origin: [serverName(binding)], steps: [], binding };

  const own = leavesOf(await namespace.locate(source));
  const mounted = namespace
    .mounts()
    .filter(({ path }) => path !== source && isWithin(source, path))
    .flatMap(({ path, layers }) =>
      layers.flatMap(({ place }) => leavesOf(place)).map((leaf) => ({ leaf, at: relativeTo(source, path) })),
    );
  const stores = new Set([...own, ...mounted.map(({ leaf }) => leaf)].map(({ branch }) => branch.store));
  for (const store of stores) checkLasts(store, source);

  const history = historyOf(namespace).filter(
    ({ step, backing }) =>
      step.verb !== "hide" && !("cow" in step && step.cow) && (!backing?.store || stores.has(backing.store)),
  );
  const nameOf = ({ branch: { store }, path }: Leaf): string => {
    const mount = history.find(({ backing }) => backing?.store === store)?.layer?.binding;
    return mount ? `${serverName(mount)}:${path}` : path;
  };
  const origin = [...own.map(nameOf), ...mounted.map(({ leaf, at }) => `${nameOf(leaf)} at .${at}`)];
  const steps = history.map(({ step }) => step);
  const [only] = own;
  const isPlain = origin.length === 1 && only?.branch.store === HOST;
  return isPlain
    ? { origin, steps: [], binding: { ...binding, source: only.path } }
    : { origin, steps, binding };
}

function checkLasts({ kind }: Store, source: string): void {
  if (kind === "memory")
    throw new FsError("EINVAL", "a draft would outlive the ramfs here; use --cow", source);
  if (kind === "cow")
    throw new FsError("EINVAL", "a draft cannot lie over another copy-on-write layer; use --cow", source);
}

export const isSameOrigin = (a: DraftSource, b: DraftSource): boolean => Bun.deepEquals(a.origin, b.origin);

export const isOverRoot = ({ origin }: DraftSource): boolean => Bun.deepEquals(origin, ["/"]);

/** Whether some file of the host is behind both. */
export const overlaps = (a: DraftSource, b: DraftSource): boolean =>
  hostPaths(a).some((one) => hostPaths(b).some((other) => isWithin(one, other) || isWithin(other, one)));

const hostPaths = ({ origin }: DraftSource): string[] => origin.filter((name) => name.startsWith("/"));

/** Where the review shows a layer that no view has: at its files, if they have a path. */
export const shownAt = ({ binding, origin }: DraftSource): string =>
  origin[0] === serverName(binding) ? binding.target : binding.source;

export interface Lower {
  readonly tree: Tree;
  /** The path in `tree` that was bound: `/`, but for a file. */
  readonly root: string;
}

/** Finds a saved source again. Its servers stay connected until `cleanups` is disposed of. */
export async function reopenSource(
  saved: DraftSource,
  remotes: Remotes,
  cleanups: AsyncDisposableStack,
): Promise<Lower> {
  const connect = async (binding: Binding, namespace: Namespace): Promise<Store | undefined> =>
    cleanups.adopt(await remotes.connect(binding, namespace), (store) => remotes.forget(store));

  let namespace = Namespace.HOST;
  const failures: string[] = [];
  for (const step of saved.steps) {
    try {
      const store = step.verb === "mount" ? await connect(step, namespace) : undefined;
      namespace = await namespace.apply(step, { store });
    } catch (error) {
      // Most steps have nothing to do with the source. The comparison below finds out if this one had.
      failures.push(`; ${FsError.from(error).message}`);
    }
  }
  if (!isSameOrigin(saved, await sourceOf(namespace, saved.binding)))
    throw new FsError("ESTALE", `no longer leads to ${saved.origin.join(", ")}${failures.join("")}`);

  // Binding it is the one way to get exactly the tree that the first bind got.
  const binding: Binding = { ...saved.binding, target: shownAt(saved), position: "replace", create: true };
  const lower = Promise.withResolvers<Lower>();
  await namespace.bind(binding, {
    store: binding.verb === "mount" ? await connect(binding, namespace) : undefined,
    scratch: async (tree, _, root) => {
      lower.resolve({ tree, root });
      return { kind: "cow", name: binding.source, tree };
    },
  });
  return lower.promise;
}
