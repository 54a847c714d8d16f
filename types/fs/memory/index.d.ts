import type { Access, Changes, Creation, Entry, Handle, NewNode, Notice, RenameOptions, Stat, Tree, Usage, Watcher, Xattrs } from "../tree.js";
/** A tree that lives and dies with the process. */
export declare class MemoryTree implements Tree {
    #private;
    constructor();
    stat(path: string): Promise<Stat>;
    list(path: string): Promise<Entry[]>;
    open(path: string, access: Access): Promise<Handle>;
    create(path: string, mode: number, access: Access & Creation): Promise<Handle>;
    createUnnamed(directory: string, mode: number, access: Access & Creation): Promise<Handle>;
    make(path: string, node: NewNode & Creation): Promise<void>;
    linkOpen(handle: Handle, path: string): Promise<void>;
    readlink(path: string): Promise<string>;
    remove(path: string): Promise<void>;
    rename(from: string, to: string, options?: RenameOptions): Promise<void>;
    exchange(firstPath: string, secondPath: string): Promise<void>;
    setattr(path: string, changes: Changes): Promise<void>;
    statfs(): Promise<Usage>;
    watch(listener: (notice: Notice) => void): Watcher;
    readonly xattrs: Xattrs;
}
