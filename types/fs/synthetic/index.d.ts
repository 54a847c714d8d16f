import type { Access, Changes, Entry, Handle, Stat, Tree, Usage } from "../tree.js";
import { type Data, type FileCallbacks } from "./file.js";
export type { Data, FileCallbacks };
export interface FileDefinition extends FileCallbacks {
    /** The owner's bits are checked at open. By default they allow what there are callbacks for. */
    readonly mode?: number;
    /** In place of the other callbacks: gives a new set for each open, which can keep its own state. */
    open?(access: Access): FileCallbacks | Promise<FileCallbacks>;
}
export declare class SyntheticTree implements Tree {
    #private;
    /** Adds or replaces a file, and makes its parents. Fixed contents are read-only. */
    file(path: string, contents: Data | FileDefinition, mode?: number): this;
    /** Adds a directory, and makes its parents. */
    directory(path: string): this;
    /** Takes away a file, or a directory and all beneath it. Open files stay open. */
    delete(path: string): this;
    stat(path: string): Promise<Stat>;
    list(path: string): Promise<Entry[]>;
    open(path: string, access: Access): Promise<Handle>;
    readlink(path: string): Promise<string>;
    setattr(path: string, changes: Changes): Promise<void>;
    statfs(): Promise<Usage>;
    readonly create: Tree["create"];
    readonly make: Tree["make"];
    readonly remove: Tree["remove"];
    readonly rename: Tree["rename"];
}
