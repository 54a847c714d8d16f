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
/**
 * A private view of the file system, which starts as the host's. As a tree it is live, and takes
 * paths without symbolic links, which `resolve` gives.
 */
export interface Namespace extends Tree {
    /** `source` is a path in this namespace, or any tree. A relative path starts at the process's directory. */
    bind(source: string | Tree, target: string, options?: BindOptions): Promise<void>;
    /** Takes away every layer at `target`, or only the one that was bound from the path `source`. */
    unmount(target: string, source?: string): Promise<void>;
    /** Takes back the last bind or unmount. */
    undo(): Promise<void>;
    resolve(path: string): Promise<string>;
}
export declare const createNamespace: () => Namespace;
