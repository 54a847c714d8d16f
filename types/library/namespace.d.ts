import type { Tree } from "../fs/tree.js";
import type { Position } from "../namespace/step.js";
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
export declare const createNamespace: () => Namespace;
