/** Many people keep their dotfiles elsewhere and link to them, so a change to `~/.bashrc` has another path. */
import { homedir } from "node:os";
import { host } from "../../fs/host/index.ts";
import { absolute, beneath, child, isWithin, relativeTo } from "../../fs/path.ts";
import { Namespace } from "../../namespace/namespace.ts";

/** Where, in the home directory, a link can stand for a file that warnings.ts knows. */
const DIRECTORIES = [".", ".ssh", ".config", ...["fish", "frg", "git"].map((name) => `.config/${name}`)];

interface Link {
  readonly path: string;
  readonly target: string;
}

/** What cannot be read has no links that count. */
async function linksIn(directory: string): Promise<Link[]> {
  const entries = await Namespace.HOST.resolve(directory)
    .then((canonical) => host.list(canonical))
    .catch(() => []);
  const links: Link[] = [];
  for (const { name, kind } of entries) {
    const path = child(directory, name);
    if (kind !== "symlink" || !path.includes("/.")) continue;
    links.push({ path, target: await Namespace.HOST.resolve(path).catch(() => path) });
  }
  return links;
}

/** Gives a function that finds the paths in the home directory which lead to a canonical one. */
export async function findLinkedDotfiles(): Promise<(path: string) => string[]> {
  const home = absolute("/", homedir());
  const links = (await Promise.all(DIRECTORIES.map((name) => linksIn(absolute(home, name))))).flat();
  return (path) =>
    links
      .filter(({ target }) => isWithin(target, path))
      .map((link) => beneath(link.path, relativeTo(link.target, path)));
}
