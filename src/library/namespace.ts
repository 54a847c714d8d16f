import { absolute } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import type { Position } from "../namespace/step.ts";
import { undone, View } from "../namespace/view.ts";

/** The flags of the shell's `bind`. */
export interface BindOptions {
  /** `before` and `after` make a union. The default is `replace`. */
  readonly position?: Position;
  readonly create?: boolean;
  readonly recursive?: boolean;
  readonly readOnly?: boolean;
}

export interface HideOptions {
  /** A pattern for one name, with `*`, `?` and `[...]`. */
  readonly name?: string;
}

/**
 * A private view of the file system, which starts as the host's. As a tree it is live, and takes
 * paths without symbolic links, which `resolve` gives.
 */
export interface Namespace extends Tree {
  /** `source` is a path in this namespace, or any tree. A relative path starts at the process's directory. */
  bind(source: string | Tree, target: string, options?: BindOptions): Promise<void>;
  /** Takes `path` out of the view; with `name`, every name beneath it that matches. It need not exist yet. */
  hide(path: string, options?: HideOptions): Promise<void>;
  /**
   * Takes away every layer at `target`, or only the one that was bound from the path `source`. It
   * also takes back a hide of `target`, whose pattern is then the `source`.
   */
  unmount(target: string, source?: string): Promise<void>;
  /** Takes back the last bind, hide or unmount. */
  undo(): Promise<void>;
  resolve(path: string): Promise<string>;
}

export const createNamespace = (): Namespace => new LiveNamespace();

const fromHere = (path: string): string => absolute(process.cwd(), path);

class LiveNamespace extends View implements Namespace {
  bind(source: string | Tree, target: string, options: BindOptions = {}): Promise<void> {
    const { position = "replace", create = false, recursive = false, readOnly = false } = options;
    const layer = { target: fromHere(target), position, create, recursive, readOnly };
    return this.change((current) =>
      typeof source === "string"
        ? current.bind({ ...layer, verb: "bind", source: fromHere(source) })
        : current.bind(
            { ...layer, verb: "mount", source: "tree" },
            { store: { kind: "memory", name: "tree", tree: source } },
          ),
    );
  }

  hide(path: string, { name }: HideOptions = {}): Promise<void> {
    return this.change((current) => current.hide({ verb: "hide", paths: [fromHere(path)], pattern: name }));
  }

  unmount(target: string, source?: string): Promise<void> {
    return this.change(async (current) => {
      const isPath = source !== undefined && !current.hidings.some(({ pattern }) => pattern === source);
      const layer = !isPath ? source : await current.resolve(fromHere(source));
      return current.unmount({ verb: "unmount", source: layer, target: fromHere(target) });
    });
  }

  undo(): Promise<void> {
    return this.change(undone);
  }

  override resolve(path: string): Promise<string> {
    return super.resolve(fromHere(path));
  }
}
