import type { Access, Changes, Entry, Handle, NewNode, Stat, Tree, Usage, Xattrs } from "../tree.js";
/** A tree that lives and dies with the process. */
export declare class MemoryTree implements Tree {
    #private;
    constructor();
    stat(path: string): Promise<Stat>;
    list(path: string): Promise<Entry[]>;
    open(path: string, access: Access): Promise<Handle>;
    create(path: string, mode: number, access: Access): Promise<Handle>;
    make(path: string, node: NewNode): Promise<void>;
    readlink(path: string): Promise<string>;
    remove(path: string): Promise<void>;
    rename(from: string, to: string): Promise<void>;
    setattr(path: string, changes: Changes): Promise<void>;
    statfs(): Promise<Usage>;
    readonly xattrs: Xattrs;
}
