/**
 * The rules of a namespace, as plainly as they can be put: files are nested maps, the table is a
 * list, and a directory is whatever can list names and look one up.
 */
export const realDirectory = () => ({ isReal: true, files: new Map() });

const isDirectory = (node) => typeof node === "object";
const within = (root, path) => path === root || path.startsWith(`${root}/`);

export function namesIn(directory) {
  if (directory.isReal) return [...directory.files.keys()].sort();
  const mounted = directory.mounts.map(({ path }) => path.split("/")[1]);
  return [...new Set([...directory.layers.flatMap((layer) => namesIn(layer.directory)), ...mounted])].sort();
}

/** A file is its text. */
export function lookUp(directory, name) {
  if (directory.isReal) return directory.files.get(name);
  const inner = directory.mounts
    .filter(({ path }) => within(`/${name}`, path))
    .map((mount) => ({ ...mount, path: mount.path.slice(name.length + 1) }));
  const mounts = inner.filter(({ path }) => path !== "");
  const here = inner.find(({ path }) => path === "");
  if (here) return union(here.layers, mounts);

  const found = directory.layers
    .map((layer) => ({ ...layer, directory: lookUp(layer.directory, name) }))
    .filter((layer) => layer.directory !== undefined);
  const winner = found[0]?.directory;
  const holders = found.filter((layer) => isDirectory(layer.directory));
  const merged = {
    layers: holders,
    mounts: [],
    recursive: true,
    top: directory.top ?? directory,
    parent: directory,
    name,
  };
  const own = directory.recursive && isDirectory(winner) ? merged : winner;
  return mounts.length === 0 ? own : union(isDirectory(own) ? [{ directory: own }] : [], mounts);
}

/** A merged directory that is bound is the layers that hold it then. */
const asSource = (directory) => (directory.isReal ? directory : { ...directory, top: undefined });

const union = (layers, mounts) => ({ layers, mounts, recursive: layers.some((layer) => layer.recursive) });

export class Model {
  /** Each is { path, layers }. A replacing layer keeps the mounts that it `covers`. */
  mounts = [];

  constructor(root) {
    this.root = root;
  }

  at(path, mounts = this.mounts) {
    const step = (node, name) => (isDirectory(node) ? lookUp(node, name) : undefined);
    return path
      .split("/")
      .slice(1)
      .reduce(step, union([{ directory: this.root }], mounts));
  }

  /** Whether it succeeded. */
  bind(flags, source, target) {
    const [directory, shown] = [this.at(source), this.at(target)];
    const isBlocked = target
      .split("/")
      .some((_, depth, all) => typeof this.at(all.slice(0, depth + 1).join("/")) === "string");
    if (!isDirectory(directory) || isBlocked || (!shown && !flags.includes("c"))) return false;
    const layer = {
      source,
      directory: asSource(directory),
      recursive: flags.includes("r"),
      create: flags.includes("c"),
    };
    if (!/[ab]/.test(flags)) {
      this.unmount(target);
      const covers = this.mounts.filter(({ path }) => within(target, path));
      this.mounts = [
        ...this.mounts.filter((mount) => !covers.includes(mount)),
        { path: target, layers: [{ ...layer, covers, serial: ++this.serial }] },
      ];
      return true;
    }
    const under = this.at(
      target,
      this.mounts.filter(({ path }) => !within(target, path)),
    );
    const base = isDirectory(under)
      ? [{ source: target, directory: asSource(under), isBase: true, serial: 0 }]
      : [];
    const old = this.mounts.find(({ path }) => path === target)?.layers ?? base;
    const added = { ...layer, serial: ++this.serial };
    const layers = flags.includes("b") ? [added, ...old] : [...old, added];
    this.mounts = [...this.mounts.filter(({ path }) => path !== target), { path: target, layers }];
    return true;
  }

  serial = 0;

  unmount(target, source) {
    const { layers = [] } = this.mounts.find(({ path }) => path === target) ?? {};
    const named = layers.filter((layer) => layer.source === source).sort((a, b) => b.serial - a.serial);
    const going = source === undefined ? layers : named.slice(0, 1);
    if (going.length === 0) return false;
    const kept = layers.filter((layer) => !going.includes(layer));
    const others = this.mounts.filter(({ path }) => path !== target);
    this.mounts = uncover(
      going.flatMap((layer) => layer.covers ?? []),
      others,
    );
    if (kept.some((layer) => !layer.isBase)) this.mounts.push({ path: target, layers: kept });
    return true;
  }
}

/** Earlier mounts come back, except where a later one has their path or covers them. */
function uncover(earlier, later) {
  let mounts = later;
  const free = [];
  for (const mount of earlier) {
    const [cover] = later
      .filter(({ path, layers }) => within(path, mount.path) && layers.some((layer) => layer.covers))
      .sort((a, b) => a.path.length - b.path.length);
    if (cover && cover.path !== mount.path) {
      const hide = (layer) => (layer.covers ? { ...layer, covers: uncover([mount], layer.covers) } : layer);
      mounts = mounts.map((each) =>
        each.path === cover.path ? { ...each, layers: each.layers.map(hide) } : each,
      );
    } else if (!later.some(({ path }) => path === mount.path)) free.push(mount);
  }
  return [...mounts, ...free];
}

const isWritable = (directory) =>
  directory.isReal || directory.layers.some((layer) => isWritable(layer.directory));

/**
 * The real directory that takes a new name. Deep in a recursive union, the layer that takes the
 * union's new names is given the directory if it lacks it, and `onCopy` is called. A file of that
 * name in the layer is in the way.
 */
export function creatingDirectory(directory, onCopy) {
  if (directory.isReal) return directory;
  const { layers } = directory.top ?? directory;
  const chosen = layers.find(({ create }) => create) ?? layers.find((each) => isWritable(each.directory));
  const own = chosen && directory.layers.find(({ serial }) => serial === chosen.serial);
  if (own) return creatingDirectory(own.directory, onCopy);
  const parent = chosen && creatingDirectory(directory.parent, onCopy);
  if (!parent || parent.files.has(directory.name)) return undefined;
  onCopy();
  return parent.files.set(directory.name, realDirectory()).get(directory.name);
}
